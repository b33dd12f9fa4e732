import { parseArgs } from 'node:util';
import type { Pace } from './rounds.js';

export interface Arguments {
  names: string[];
  json: boolean;
  pace: Pace;
}

/** Reads the benchmark's command line, and throws an error that names what is wrong with it. */
export function readArguments(args: string[], choices: string[]): Arguments {
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: {
      json: { type: 'boolean', default: false },
      rounds: { type: 'string', default: '5' },
      'warm-up': { type: 'string', default: '15' },
      seconds: { type: 'string', default: '3' },
    },
  });
  const unknown = positionals.find((name) => !choices.includes(name));
  if (unknown !== undefined) throw new Error(`No measurement is named "${unknown}".`);

  const whole = (flag: 'rounds' | 'seconds' | 'warm-up') => {
    const value = Number(values[flag]);
    if (Number.isInteger(value) && value > 0) return value;
    throw new Error(`--${flag} must be a whole number above 0, not "${values[flag]}".`);
  };
  return {
    names: positionals,
    json: values.json,
    pace: { rounds: whole('rounds'), seconds: whole('seconds'), warmUp: whole('warm-up') },
  };
}
