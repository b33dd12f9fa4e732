import { expect } from 'chai';
import fc from 'fast-check';
import { TaskState, type StreamResponse } from '../../src/a2a/model.js';
import { Reconciler } from '../../src/broker/reconcile.js';
import type { TaskEvent } from '../../src/tasks/log.js';
import type { TaskRecord } from '../../src/tasks/record.js';
import { Snapshot } from '../../src/tasks/snapshot.js';

const TASK = { id: 't', contextId: 'c', createdAt: 0 } as TaskRecord;

/** Few different texts, so that a chunk often looks like its neighbour. */
const chunks = (append: fc.Arbitrary<boolean>) =>
  fc.array(
    fc.record({
      type: fc.constant('artifact' as const),
      append,
      artifact: fc.record({
        artifactId: fc.constantFrom('one', 'two'),
        parts: fc.array(fc.record({ text: fc.constantFrom('a', 'b') }), {
          minLength: 1,
          maxLength: 2,
        }),
      }),
    }),
    { maxLength: 12 },
  );

/**
 * Streams some events, and then reads the provider's task after the given numbers of events, which
 * may lag behind the stream or go backwards, and last when it is complete.
 */
function recover(events: TaskEvent[], streamed: number, reads: number[]) {
  const snapshot = new Snapshot(TASK, events.slice(0, streamed));
  const reconciler = new Reconciler(TASK, snapshot, () => 0);
  const read = (count: number, state: TaskState): StreamResponse => ({
    task: { ...new Snapshot(TASK, events.slice(0, count)).toTask(), status: { state } },
  });
  const answers = reads.map((count) => read(count, TaskState.working));
  const added = [...answers, read(events.length, TaskState.completed)].flatMap((answer) => {
    const entries = reconciler.eventsOf(answer);
    for (const entry of entries) snapshot.apply(entry);
    return entries;
  });
  return { task: snapshot.toTask(), log: [...events.slice(0, streamed), ...added] };
}

const partsIn = (log: TaskEvent[]) =>
  log.flatMap((event) => (event.type === 'artifact' ? event.artifact.parts : []));

describe('reconciling a task with its provider’s snapshots', () => {
  const [cut, reads] = [fc.nat(12), fc.array(fc.nat(12), { maxLength: 4 })];

  it('ends with the provider’s artifacts, however it appended and replaced', () => {
    const property = fc.property(chunks(fc.boolean()), cut, reads, (events, streamed, counts) => {
      const { artifacts } = new Snapshot(TASK, events).toTask();
      expect(recover(events, streamed, counts).task.artifacts).to.deep.equal(artifacts);
    });
    fc.assert(property, { seed: 4, numRuns: 200 });
  });

  it('sends no part twice, if the provider only appends', () => {
    const property = fc.property(chunks(fc.constant(true)), cut, reads, (events, ...rest) => {
      expect(partsIn(recover(events, ...rest).log)).to.have.length(partsIn(events).length);
    });
    fc.assert(property, { seed: 4, numRuns: 200 });
  });
});
