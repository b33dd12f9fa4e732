import fc from 'fast-check';
import type { Backend } from '../support/stores.js';

export const SEED = Number(process.env.FUZZ_SEED ?? 1);
export const RUNS = Number(process.env.FUZZ_RUNS ?? 150);

/** The stores share the runs between them, each with inputs of its own. */
export const shareOf = (backend: Backend) => ({
  seed: SEED + (backend.name === 'redis' ? 1_000_000 : 0),
  numRuns: Math.ceil(RUNS / 2),
});

export const awkward = ['', ' ', '__proto__', 'constructor', '\0', '\ud800', '{a}:*', '../..', '%'];
export const junk = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(...awkward, -1, 0, 1.5, 2 ** 53, null, true, 'x'.repeat(2000)),
);
