import { LegateError } from '../errors.js';
import type { Commit } from './store.js';

const MAX_ATTEMPTS = 50;

/** One commit that does all that the parts do, with their writes in order. */
export function combine(parts: (Commit | undefined)[]): Required<Commit> {
  const whole: Required<Commit> = { expect: [], writes: [], before: [], after: [] };
  for (const part of parts) {
    if (!part) continue;
    if (part.expect) for (const expected of part.expect) whole.expect.push(expected);
    if (part.writes) for (const write of part.writes) whole.writes.push(write);
    if (part.before) for (const write of part.before) whole.before.push(write);
    if (part.after) for (const write of part.after) whole.after.push(write);
  }
  return whole;
}

/** Repeats a read and compare-and-set for as long as it reports a conflict with `undefined`. */
export async function retryOnConflict<Result>(
  attempt: (isRetry: boolean) => Promise<Result | undefined>,
): Promise<Result> {
  for (let count = 0; count < MAX_ATTEMPTS; count += 1) {
    const result = await attempt(count > 0);
    if (result !== undefined) return result;
    if (count > 2) await new Promise((resolve) => setTimeout(resolve, Math.random() * count * 2));
  }
  throw new LegateError('overloaded', 'Too many requests are changing the same record.', {
    retryAfterSeconds: 1,
  });
}

/** A record with the exact text it was read from, which a compare-and-set expects again. */
export interface Stored<Value> {
  value: Value;
  raw: string;
}

export function toStored<Value>(raw: string | undefined): Stored<Value> | undefined {
  return raw === undefined ? undefined : { value: JSON.parse(raw) as Value, raw };
}

export function fromJson<Value>(raw: string | undefined): Value | undefined {
  return raw === undefined ? undefined : (JSON.parse(raw) as Value);
}
