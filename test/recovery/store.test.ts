import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { newLease, TaskWriter } from '../../src/broker/writer.js';
import { LegateError } from '../../src/errors.js';
import type { Store } from '../../src/store/store.js';
import { leaseChannel, logKey, recordKey } from '../../src/tasks/keys.js';
import { requestEvent, statusEvent } from '../../src/tasks/log.js';
import type { Turn } from '../support/agents-script.js';
import { request } from '../support/clients.js';
import { eventually, TestGateway } from '../support/gateway.js';
import { Reader, script } from './scene.js';

describe('a store that falters', () => {
  let gateway: TestGateway;
  let store: Store;
  let commit: Store['commit'];

  before(async () => {
    gateway = await TestGateway.start();
    await gateway.agent('echo', { script });
    ({ store } = gateway.inside);
    commit = store.commit.bind(store);
  });
  afterEach(() => (store.commit = commit));
  after(() => gateway.close());

  it('by being slower than the provider still lets a stream begin', async () => {
    let talker: Turn | undefined;
    await gateway.agent('chatty', {
      script(turn) {
        talker = turn;
        turn.working();
        return turn.gate();
      },
    });
    let hasBegun = false;
    // Each commit takes until the provider has said more, so there is always another to make.
    store.commit = async (change) => {
      if (talker && !hasBegun && change.writes?.some(({ op }) => op === 'append')) {
        talker.artifact('more', { append: true });
        await new Promise((resolve) => setTimeout(resolve, 50));
      }
      return commit(change);
    };
    const reader = await Reader.send(gateway, 'go', { to: 'chatty' });
    hasBegun = true;
    expect((await reader.untilChunk(1)).chunks[0]).to.equal('more');
  });

  it('by losing a whole task ends the streams that wait for it', async () => {
    const reader = await (await Reader.send(gateway, 'ten lost')).untilChunk(3);
    const { taskId } = reader;
    await commit({
      writes: [
        { op: 'delete', key: recordKey(taskId) },
        { op: 'delete', key: logKey(taskId) },
        // As after a reconnection.
        { op: 'signal', key: leaseChannel(taskId) },
      ],
    });
    expect((await reader.untilEnd()).error?.message).to.include('lost');
    await eventually(() => expect(gateway.inside.runner.carries(taskId)).to.equal(false));
  });

  it('by leaving a question in doubt does not hide its answer from the holder', async () => {
    const { inside } = gateway;
    const { journal } = inside;
    const { taskId } = await (await Reader.send(gateway, 'ask')).untilEnd();
    await journal.update(taskId, () => ({ patch: { lease: newLease(inside) } }));
    const history = (await journal.readHistory(taskId))!;
    const hooks = { lost() {}, stalled() {}, stored() {} };
    const writer = new TaskWriter(inside, { journal, hooks }, history);
    const answer = requestEvent(request('yes'));
    const sending = answer.message.messageId;

    store.commit = async (change) => {
      if (!change.writes?.some(({ op }) => op === 'append')) return commit(change);
      store.commit = commit;
      await commit(change);
      await journal.update(taskId, ({ lease }) => ({
        events: [answer],
        patch: { lease: lease && { ...lease, sending } },
      }));
      throw new LegateError('store_unavailable', 'The store did not answer.');
    };
    writer.add(statusEvent(history.value, { state: TaskState.inputRequired, now: inside.now() }));
    await writer.flush();
    expect((await writer.readRequest(sending))?.message.messageId).to.equal(sending);
  });
});
