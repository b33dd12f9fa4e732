import type { Commit, Write } from './store.js';

/** What stands in a key's first pair of braces, which is all that Redis Cluster hashes. */
export function slotOf(key: string): string {
  const open = key.indexOf('{');
  const close = key.indexOf('}', open + 1);
  if (open < 0 || close <= open + 1) throw new TypeError(`The key "${key}" names no {slot}.`);
  return key.slice(open + 1, close);
}

/**
 * Throws on a commit that a cluster would refuse or that Redis would apply only in part, so that
 * code which works on one store works on all of them.
 */
export function checkCommit({ expect = [], writes = [], before = [], after = [] }: Commit): void {
  let shared: string | undefined;
  for (const { key } of [...expect, ...writes]) {
    const slot = slotOf(key);
    shared ??= slot;
    if (slot !== shared) throw new TypeError(`A commit mixes the slots {${shared}} and {${slot}}.`);
  }
  for (const write of writes) checkNumbers(write);
  for (const write of before.concat(after)) {
    slotOf(write.key);
    checkNumbers(write);
  }
}

function checkNumbers(write: Write): void {
  if ('ttlMs' in write && write.ttlMs !== undefined) {
    checkInteger(write, 'ttlMs', Math.ceil(write.ttlMs));
  }
  if (write.op === 'index') checkInteger(write, 'score', write.score);
  if (write.op === 'trim') checkInteger(write, 'below', write.below);
  if (write.op === 'increment') checkInteger(write, 'by', write.by);
  if ('max' in write && write.max !== undefined) checkInteger(write, 'max', write.max);
}

function checkInteger({ op, key }: Write, field: string, value: number): void {
  if (Number.isSafeInteger(value)) return;
  throw new TypeError(`The ${field} of ${op} "${key}" must be a safe integer, not ${value}.`);
}
