import type { Figures, Spread } from './rounds.js';

/** A measured value, and the bound that it is held to if it has one. */
export interface Finding {
  what: string;
  value: number;
  atLeast?: number;
  atMost?: number;
}

export interface Report {
  figures?: Record<string, Figures>;
  findings: Finding[];
}

export function holds({ value, atLeast = -Infinity, atMost = Infinity }: Finding): boolean {
  return value >= atLeast && value <= atMost;
}

const shown = (value: number) =>
  (value >= 1000 ? Math.round(value) : Number(value.toPrecision(3))).toLocaleString('en');
const withSpread = ({ median, min, max }: Spread) =>
  `${shown(median)} (${shown(min)}–${shown(max)})`;

const COLUMNS: [string, keyof Figures][] = [
  ['per second', 'perSecond'],
  ['p50 ms', 'p50Ms'],
  ['p99 ms', 'p99Ms'],
  ['CPU µs', 'cpuMicros'],
  ['Redis CPU µs', 'redisCpuMicros'],
  ['resident MB', 'residentMb'],
];

export function formatReport(name: string, { figures, findings }: Report): string {
  const rows = Object.entries(figures ?? {}).map(([subject, row]) => [
    subject,
    ...COLUMNS.map(([, key]) => withSpread(row[key])),
  ]);
  const table =
    rows.length > 0 ? [['median (range)', ...COLUMNS.map(([title]) => title)], ...rows] : [];
  const widthOf = (column: number) => Math.max(...table.map((row) => row[column]?.length ?? 0));
  const lines = table.map((row) =>
    row
      .map((cell, column) => cell.padEnd(widthOf(column)))
      .join('  ')
      .trimEnd(),
  );
  return [`== ${name}`, ...lines, ...findings.map(formatFinding), ''].join('\n');
}

function formatFinding(finding: Finding): string {
  const { what, value, atLeast, atMost } = finding;
  const bound =
    atLeast === undefined ? atMost !== undefined && `at most ${atMost}` : `at least ${atLeast}`;
  return `${what}: ${shown(value)}${bound ? ` (${holds(finding) ? 'holds' : 'MISSES'}: ${bound})` : ''}`;
}

/** The ratio of two subjects' medians. */
export function ratioOf(
  figures: Record<string, Figures>,
  key: keyof Figures,
  [one, other]: [string, string],
): number {
  return (figures[one]?.[key].median ?? NaN) / (figures[other]?.[key].median ?? NaN);
}
