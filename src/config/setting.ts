import { ConfigError } from '../errors.js';

/** One thing that an operator can set, by a variable and, unless it is secret, by a flag. */
export interface Setting<Value> {
  variable: string;
  /** As the command line's help shows it, such as `--port <number>`. */
  flag?: string;
  help: string;
  default?: string | number;
  read(text: string): Value;
}

export type ValuesOf<Table> = {
  [Option in keyof Table]?: Table[Option] extends Setting<infer Value> ? Value : never;
};

interface Description {
  help: string;
  /** What the flag's argument is called. */
  argument?: string;
  default?: string | number;
}

function setting<Value>(
  variable: string,
  about: Description,
  read: (text: string) => Value,
): Setting<Value> {
  const name = variable
    .replace(/^LEGATE_/, '')
    .toLowerCase()
    .replaceAll('_', '-');
  const flag = `--${name} <${about.argument ?? 'value'}>`;
  return { variable, flag, help: about.help, default: about.default, read };
}

export function text(variable: string, about: Description): Setting<string> {
  return setting(variable, about, (value) => value);
}

/** It has no flag, since other users of a machine can read a command line. */
export function secret(variable: string, about: Description): Setting<string> {
  return { ...text(variable, about), flag: undefined };
}

export function list(variable: string, about: Description): Setting<string[]> {
  return setting(variable, { argument: 'list', ...about }, (value) =>
    value
      .split(',')
      .map((item) => item.trim())
      .filter(Boolean),
  );
}

export function number(variable: string, about: Description): Setting<number> {
  return setting(variable, { argument: 'number', ...about }, (value) => {
    if (/^\d+(\.\d+)?$/.test(value)) return Number(value);
    throw new ConfigError(`${variable} must be a number, not "${value}".`);
  });
}

export function choice<const Value extends string>(
  variable: string,
  values: readonly Value[],
  about: Description,
): Setting<Value> {
  return setting(variable, { argument: values.join('|'), ...about }, (value) => {
    const chosen = values.find((candidate) => candidate === value.toLowerCase());
    if (chosen !== undefined) return chosen;
    throw new ConfigError(`${variable} must be one of ${values.join(', ')}, not "${value}".`);
  });
}

export function toggle(variable: string, about: Description): Setting<boolean> {
  const word = choice(variable, ['true', 'false'], about);
  return { ...word, read: (value) => word.read(value) === 'true' };
}
