import fc from 'fast-check';

export const SEED = Number(process.env.FUZZ_SEED ?? 1);
export const RUNS = Number(process.env.FUZZ_RUNS ?? 150);

export const awkward = ['', ' ', '__proto__', 'constructor', '\0', '\ud800', '{a}:*', '../..', '%'];
export const junk = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(...awkward, -1, 0, 1.5, 2 ** 53, null, true, 'x'.repeat(2000)),
);
