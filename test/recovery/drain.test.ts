import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { request } from '../support/clients.js';
import { GatewayProcess } from '../support/gateway-process.js';
import { eventually, TestGateway } from '../support/gateway.js';
import { describeWithRedis } from '../support/redis.js';
import { forEachStore, redisBackend } from '../support/stores.js';
import { callAt, Reader, script, taskWith, TEN } from './scene.js';

/** Only a handover can move a task before the tests time out. */
const leaseSeconds = 3600;

describeWithRedis('a replica that gets SIGTERM', function () {
  this.timeout(60_000);

  it('turns unready, ends streams, hands tasks over, answers who waits, and exits', async () => {
    const location = await redisBackend.fresh();
    const limits = { leaseSeconds, drainSeconds: 600 };
    const other = await TestGateway.start(redisBackend, { ...location, limits: { leaseSeconds } });
    try {
      const { provider } = await other.agent('echo', { script });
      const leaving = other.own(await GatewayProcess.start({ ...location, limits }));
      const streamed = await (await Reader.send(leaving, 'ten drained')).untilChunk(3);
      const blocking = callAt(leaving, 'echo/message:send', request('hold'));
      await provider.reached('hold');

      const exit = leaving.stop('SIGTERM');
      expect(await streamed.untilEnd()).to.include({ state: TaskState.working, error: undefined });
      expect((await fetch(`${leaving.url}/ready`)).status).to.equal(503);
      expect((await fetch(`${leaving.url}/health`)).status).to.equal(200);
      const refused = await callAt(leaving, 'echo/message:send', request('too late'));
      expect([refused.status, refused.headers.get('retry-after')]).to.deep.equal([503, '1']);

      const resumed = await Reader.subscribe(other, streamed.taskId, streamed.lastEventId);
      provider.open('drained 3');
      provider.open('drained 6');
      expect((await resumed.untilEnd()).chunks).to.deep.equal(TEN);
      provider.open('hold');
      const answer = await (await blocking).json();
      expect(answer).to.nested.include({ 'task.status.state': TaskState.completed });
      expect(await exit).to.equal(0);
      expect(provider.turns).to.have.length(2);
    } finally {
      await other.close();
    }
  });
});

forEachStore('a drain that runs out of time', (backend) => {
  it('names the task to a caller who waits, and leaves it to the next gateway', async () => {
    const gateway = await TestGateway.start(backend, { limits: { leaseSeconds } });
    try {
      const { provider } = await gateway.agent('echo', { script });
      const calls = ['hold', 'silent mute'].map((text) =>
        callAt(gateway, 'echo/message:send', request(text)),
      );
      await Promise.all([provider.reached('hold'), provider.reached('mute')]);
      const idOf = (text: string) =>
        String(provider.turns.find((turn) => turn.text === text)?.headers['legate-task-id']);
      await taskWith(gateway, idOf('hold'), { state: TaskState.working });

      const heir = await gateway.restart();
      const [held, mute] = await Promise.all(calls);
      expect([held.status, mute.status]).to.deep.equal([503, 503]);
      expect(await held.text()).to.include(idOf('hold'));
      provider.open('hold');
      await taskWith(heir, idOf('hold'), { status: 'completed' });
      await taskWith(heir, idOf('silent mute'), { failure: 'outcome_unknown' });
      await eventually(() => expect(heir.inside.runner.size).to.equal(0));
    } finally {
      await gateway.close();
    }
  });
});
