import { expect } from 'chai';
import { PROMISES } from '../../chaos/check.js';
import { plan } from '../../chaos/plan.js';
import { TaskState } from '../../src/a2a/model.js';

/** The records of one task that went well. */
function sound() {
  const state = TaskState.completed;
  const task = { id: 't', state, status: 'completed', endedAt: 'then', chunks: ['a', 'b'] };
  const work = { messageIds: ['m'], chunks: ['a', 'b'], completed: true };
  const consumer = {
    order: { messageId: 'm' },
    taskId: 't',
    taskIds: new Set(['t']),
    chunks: ['a', 'b'],
    state,
    sawEnd: true,
    surprises: [],
  };
  const evidence = {
    tasks: new Map([['t', task]]),
    works: new Map([['t', work]]),
    consumers: [consumer],
    pushed: new Map([['t', ['working', 'a', 'b', 'completed']]]),
    outlived: new Set<string>(),
    authorized: 1,
    crashes: 0,
    errorLogs: [],
  };
  return { task, work, consumer, evidence };
}

type Records = ReturnType<typeof sound>;

function broken({ evidence }: Records): string[] {
  const breaches = (promise: string) => [...PROMISES[promise](evidence as never)];
  return Object.keys(PROMISES).filter((promise) => breaches(promise).length > 0);
}

const DAMAGE: [string, string, (records: Records) => unknown][] = [
  ['a vanished task', 'task lost', ({ evidence }) => evidence.tasks.clear()],
  ['a failure without cause', 'task lost', ({ task }) => (task.status = 'failed')],
  ['a cancel that nobody asked for', 'task lost', ({ task }) => (task.status = 'canceled')],
  ['a message sent twice', 'run twice', ({ work }) => work.messageIds.push('m')],
  ['two tasks of one key', 'run twice', ({ consumer }) => consumer.taskIds.add('u')],
  ['a chunk missing from the store', 'no chunk', ({ work }) => work.chunks.push('c')],
  ['a chunk doubled at the client', 'no chunk', ({ consumer }) => consumer.chunks.push('b')],
  ['a token that lives on', 'no token', ({ evidence }) => evidence.outlived.add('t')],
  ['tokens that never worked', 'no token', ({ evidence }) => (evidence.authorized = 0)],
  ['a task without end', 'stuck', ({ task }) => (task.endedAt = '')],
  ['a client left waiting', 'stuck', ({ consumer }) => (consumer.sawEnd = false)],
  ['a lost notification', 'no push', ({ evidence }) => evidence.pushed.get('t')?.pop()],
  ['a crash', 'no crash', ({ evidence }) => (evidence.crashes = 1)],
];

describe('the chaos run', () => {
  it('plans the same for the same seed, with every task and every kind of fault', () => {
    expect(plan(7, 120)).to.deep.equal(plan(7, 120)).and.not.deep.equal(plan(8, 120));
    expect(plan(7, 1000).flatMap(({ jobs }) => jobs)).to.have.length(1000);
    const faults = plan(7, 120).map(({ fault }) => fault);
    expect(faults).to.have.members(['kill', 'pause', 'redis', 'drop']);
  });

  it('passes sound records', () => {
    expect(broken(sound())).to.deep.equal([]);
  });

  for (const [damage, promise, inflict] of DAMAGE) {
    it(`finds ${damage}`, () => {
      const records = sound();
      inflict(records);
      expect(broken(records).join()).to.include(promise);
    });
  }
});
