import type { Finding } from '../client/resources.js';

/** Controls other than tab and line feed, and the marks that reorder text. */
const UNSAFE = /(?![\t\n])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

/** Makes text from elsewhere harmless on a terminal. Everything here prints through it. */
export function printable(text: string): string {
  return text.replaceAll('\r\n', '\n').replace(UNSAFE, '\ufffd');
}

/** Keeps a value from forging further lines of a list. */
export function oneLine(text: string, maxLength = Infinity): string {
  const line = text.replace(/\s+/g, ' ').trim();
  return line.length > maxLength ? `${line.slice(0, maxLength - 1)}…` : line;
}

/** Prints a line of the result, on standard output. */
export function print(text = ''): void {
  process.stdout.write(`${printable(text)}\n`);
}

/** Prints a line of progress or advice, on standard error. */
export function note(text = ''): void {
  process.stderr.write(`${printable(text)}\n`);
}

/** JSON that is safe on a terminal and loses nothing. */
export function toJson(value: unknown, indent = 2): string {
  return JSON.stringify(value ?? {}, null, indent).replace(
    UNSAFE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Prints `value` as JSON under `--json`, and otherwise lets `render` print it for people. */
export function show<Value>(
  options: { json?: boolean },
  value: Value,
  render: (value: Value) => void,
): void {
  if (options.json) print(toJson(value));
  else render(value);
}

/** A line for each row, in aligned columns. */
export function aligned(rows: string[][]): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  }
  const padded = (cell: string, column: number) => cell.padEnd(widths[column] ?? 0);
  return rows.map((row) => row.map(padded).join('  ').trimEnd());
}

export function printTable(rows: (string | undefined)[][]): void {
  const cells = rows.map((row) => row.map((cell) => oneLine(cell ?? '-')));
  for (const line of aligned(cells)) print(line);
}

/** Prints a resource's fields, one a line. */
export function printFields(resource: object): void {
  const text = (value: unknown): string => {
    if (typeof value === 'string') return value;
    const isWords = Array.isArray(value) && value.every((item) => typeof item === 'string');
    return isWords ? value.join(' ') : JSON.stringify(value);
  };
  const entries = Object.entries(resource).filter(([, value]) => value !== undefined);
  printTable(entries.map(([name, value]) => [name, text(value)]).filter(([, value]) => value));
}

/** `file:line: error: pointer message`, the form that editors link to. */
export function formatFinding(
  source: string,
  severity: string,
  finding: Pick<Finding, 'pointer' | 'message'> & { line?: number },
): string {
  const place = finding.line ? `${source}:${finding.line}` : source;
  const pointer = finding.pointer ? `${finding.pointer} ` : '';
  return oneLine(`${place}: ${severity}: ${pointer}${finding.message}`);
}
