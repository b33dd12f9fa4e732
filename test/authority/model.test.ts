import { expect } from 'chai';
import fc from 'fast-check';
import { startAgent } from '../support/agents.js';
import { forEachStore } from '../support/stores.js';
import { Stage } from '../tokens/stage.js';
import { BASE_SCOPES, MAX_DEPTH, MAX_TREE_SIZE, STEPS } from './model.js';
import { World, type Choice } from './world.js';

// For a longer search: MODEL_SEED=7 MODEL_RUNS=100 npx mocha test/authority/model.test.ts
const seed = Number(process.env.MODEL_SEED ?? 3);
const numRuns = Number(process.env.MODEL_RUNS ?? 3);

const WEIGHTS = {
  create: 1,
  delegate: 12,
  issue: 20,
  exchange: 18,
  revoke: 7,
  replaceKey: 3,
  toggle: 1,
  wait: 5,
  accept: 1,
  reject: 1,
  complete: 3,
  verify: 1,
  dispute: 1,
  cancel: 3,
};
type Move = keyof typeof WEIGHTS;

const sometimes = (oneIn: number) => fc.nat(oneIn - 1).map((number) => number === oneIn - 1);
const choice: fc.Arbitrary<Choice> = fc.noBias(
  fc.record({
    target: fc.nat(999),
    other: fc.nat(11),
    usurper: sometimes(8),
    flag: sometimes(4),
    brokered: sometimes(3),
    scopes: fc.oneof(fc.constant(BASE_SCOPES), fc.subarray(BASE_SCOPES, { minLength: 1 })),
    // Redis expires keys by its own clock, so even the shortest life outlasts a run.
    seconds: fc.constantFrom(100, 200, 900),
  }),
);
const move = fc.oneof(
  ...Object.entries(WEIGHTS).map(([name, weight]) => ({
    arbitrary: fc.constant(name as Move),
    weight,
  })),
);
const isStep = (name: Move): name is keyof typeof STEPS => name in STEPS;

forEachStore('rules 1 to 6, against a model', (backend) => {
  const clock = { now: Date.now() };
  const stage = Stage.shared(backend, {
    now: () => clock.now,
    limits: { maxDelegationDepth: MAX_DEPTH, maxTreeSize: MAX_TREE_SIZE },
  });

  it(`hold after every step of ${numRuns} random sequences (seed ${seed})`, async function () {
    this.timeout(numRuns * 20_000);
    const outcomes = new Set<string>();
    const upstream = stage.gateway.own(await startAgent());
    const setting = { stage, upstream, clock, tally: (outcome: string) => outcomes.add(outcome) };
    const sequence = fc.array(fc.tuple(move, choice), {
      minLength: 40,
      maxLength: 80,
      size: 'max',
    });
    const property = fc.asyncProperty(fc.noBias(sequence), async (moves) => {
      const world = await World.populate(setting);
      for (const [name, chosen] of moves) {
        if (world.isStuck && !chosen.flag) await world.revive(chosen);
        await (isStep(name) ? world.step(name, chosen) : world[name](chosen));
        await world.check();
      }
    });
    await fc.assert(property, { seed, numRuns });

    const tried = ['delegate', 'brokered delegate', 'issue', 'exchange'].map(
      (name) => `${name} refused`,
    );
    const made = ['delegate', 'issue', 'exchange', 'revoke', 'cancel', 'complete'];
    expect([...outcomes], 'what the sequences reached').to.include.members([
      ...tried,
      ...made.map((name) => `${name} allowed`),
      ...['create', 'delegate', 'complete'].map((name) => `brokered ${name} allowed`),
      'active',
      'inactive',
    ]);
  });
});
