import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { getSystemErrorMap } from 'node:util';
import { InvalidArgumentError } from 'commander';
import { CommandError, usageError } from './exit.js';

/** Reads an option whose values are separated by commas or spaces, and which may be repeated. */
export function list(value: string, previous: string[] = []): string[] {
  return [...previous, ...value.split(/[\s,]+/).filter(Boolean)];
}

export function repeated(value: string, previous: string[] = []): string[] {
  return [...previous, value];
}

export function number(value: string): number {
  if (!/^\d+(\.\d+)?$/.test(value)) throw new InvalidArgumentError('Expected a number.');
  return Number(value);
}

export function count(value: string): number {
  if (!/^[1-9]\d*$/.test(value)) throw new InvalidArgumentError('Expected 1 or more.');
  return Number(value);
}

/** Reads the values of `--header`. As an option's parser, its error would quote a secret. */
export function headersFrom(lines: string[]): Record<string, string> {
  const headers = lines.map((line) => {
    const [, name, value] = /^([^:\s]+):\s*(.+)$/.exec(line) ?? [];
    if (!name || !value) throw usageError('--header takes "Name: value".');
    return [name, value] as const;
  });
  return Object.fromEntries(headers);
}

/** Text for `addHelpText('after', …)`. */
export function examples(...lines: string[]): string {
  return `\nExamples:\n${lines.map((line) => `  ${line}`).join('\n')}`;
}

/** The bytes of a file, or of standard input for `-`. */
export async function readInput(path: string): Promise<Buffer> {
  try {
    return path === '-' ? await buffer(process.stdin) : await readFile(path);
  } catch (error) {
    throw fileError('read', path, error);
  }
}

export function fileError(verb: string, path: string, error: unknown): CommandError {
  const { errno = 0, message } = error as NodeJS.ErrnoException;
  const reason = getSystemErrorMap().get(errno)?.[1] ?? message;
  return new CommandError(`Cannot ${verb} ${path}: ${reason}.`);
}
