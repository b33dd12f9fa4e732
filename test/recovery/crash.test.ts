import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { LegateError } from '../../src/errors.js';
import { textsOf } from '../broker/reading.js';
import { startReceiver, type Receiver } from '../push/receiver.js';
import { request } from '../support/clients.js';
import { GatewayProcess } from '../support/gateway-process.js';
import { TestGateway, type PublishedAgent } from '../support/gateway.js';
import { describeWithRedis } from '../support/redis.js';
import { forEachStore, redisBackend } from '../support/stores.js';
import { begin, callAt, Reader, reasonOf, script, taskWith, TEN, TOLD } from './scene.js';

const limits = { leaseSeconds: 0.6, webhookTimeoutSeconds: 0.5, storeTimeoutSeconds: 1 };
const RETRY = { 'idempotency-key': 'retry' };

forEachStore('a gateway that is killed', function (backend) {
  this.timeout(60_000);
  let setup: TestGateway;
  let heir: TestGateway;
  let echo: PublishedAgent;
  let plain: PublishedAgent;
  let hook: Receiver;
  let streamed: Reader;
  let finished: Reader;
  let waiting: Reader;
  let polledId: string;

  // One death with every kind of task in flight, since each start of a process is slow.
  before(async () => {
    const location = await backend.fresh();
    setup = await TestGateway.start(backend, { ...location, limits });
    echo = await setup.agent('echo', { script });
    plain = await setup.agent('plain', { script, streaming: false, dialect: '0.3' });
    await setup.stop();
    const victim = setup.own(await GatewayProcess.start({ ...location, limits }));
    let isDown = true;
    hook = setup.own(await startReceiver(() => (isDown ? undefined : 204)));

    streamed = await (await Reader.send(victim, 'ten streamed')).untilChunk(3);
    finished = await (await Reader.send(victim, 'ten finished')).untilChunk(3);
    waiting = await (await Reader.send(victim, 'ask')).untilEnd();
    polledId = await begin(victim, 'plain', 'ten polled');
    const unanswered = Reader.send(victim, 'silent unknown', { headers: RETRY }).catch(() => {});
    await echo.provider.reached('unknown');
    const configuration = { taskPushNotificationConfig: { url: hook.url } };
    await callAt(victim, 'echo/message:send', request('pushed', {}, configuration));
    await hook.heard('working');

    await victim.stop('SIGKILL');
    await unanswered;
    isDown = false;
    for (const gate of ['streamed 3', 'finished 3', 'finished 6']) echo.provider.open(gate);
    heir = await setup.replica();
  });
  after(() => setup.close());

  it('leaves a stream that goes on elsewhere, with each chunk once', async () => {
    const afresh = await Reader.subscribe(heir, streamed.taskId);
    const resumed = await Reader.subscribe(heir, streamed.taskId, streamed.lastEventId);
    await afresh.untilChunk(6);
    echo.provider.open('streamed 6');
    for (const reader of [afresh, resumed]) {
      expect(await reader.untilEnd()).to.deep.include({ chunks: TEN, state: TaskState.completed });
    }
    expect(echo.provider.turns.filter(({ text }) => text === 'ten streamed')).to.have.length(1);
  });

  it('loses nothing of a task that its provider finished meanwhile', async () => {
    const task = await taskWith(heir, finished.taskId, { status: 'completed' });
    expect(textsOf(task)).to.deep.equal(TEN);
  });

  it('leaves a task that is polled, if its provider does not stream', async () => {
    plain.provider.open('polled 3');
    plain.provider.open('polled 6');
    expect(textsOf(await taskWith(heir, polledId, { status: 'completed' }))).to.deep.equal(TEN);
    expect(plain.provider.turns).to.have.length(1);
  });

  it('leaves a question that can still be answered', async () => {
    const client = await heir.client('echo', heir.admin);
    const { task } = await client.send(request('yes', { taskId: waiting.taskId }));
    expect(task?.status.state).to.equal(TaskState.completed);
  });

  it('has a message in doubt fail as "outcome unknown", which no retry sends again', async () => {
    const retry = await (await Reader.send(heir, 'silent unknown', { headers: RETRY })).untilEnd();
    expect(retry.state).to.equal(TaskState.failed);
    const task = await taskWith(heir, retry.taskId, { failure: 'outcome_unknown' });
    expect(reasonOf(task)).to.include('Outcome unknown');
    const turns = echo.provider.turns.filter(({ text }) => text === 'silent unknown');
    expect(turns.map(({ headers }) => headers['legate-task-id'])).to.deep.equal([retry.taskId]);
  });

  it('leaves push notifications that are still delivered, in order', async () => {
    const heard = await hook.heard('completed');
    expect(heard.slice(-4)).to.deep.equal(['working', 'working', 'pushed', 'completed']);
  });
});

forEachStore('a cascade of cancels that is cut short', (backend) => {
  it('kills every token at once, and is finished by the next gateway', async () => {
    const gateway = await TestGateway.start(backend, { limits });
    try {
      const echo = await gateway.agent('echo', {}, { executionAuth: { mode: 'platform_token' } });
      const ids = [await begin(gateway, 'echo', 'hold')];
      for (const depth of [0, 1]) {
        const headers = { authorization: `Bearer ${echo.key}`, 'legate-parent-task': ids[depth] };
        ids.push(await begin(gateway, 'echo', 'hold', headers));
      }
      gateway.inside.journal.cancelChildren = () =>
        Promise.reject(new LegateError('store_unavailable', 'The gateway dies here.'));
      await gateway.admin.api('POST', `/api/tasks/${ids[0]}/cancel`);
      await taskWith(gateway, ids[2], { status: 'assigned' });
      for (const { headers } of echo.provider.turns) {
        const token = headers.authorization?.split(' ')[1];
        const { body } = await echo.api('POST', '/api/execution/sessions/introspect', { token });
        expect(body).to.deep.equal({ active: false });
      }

      const heir = await gateway.restart();
      for (const id of ids) await taskWith(heir, id, { status: 'canceled', ...TOLD });
      expect(echo.provider.turns.map(({ signal }) => signal.aborted)).to.eql([true, true, true]);
    } finally {
      await gateway.close();
    }
  });
});

describeWithRedis('a replica that stands still past its leases', function () {
  this.timeout(60_000);
  let other: TestGateway;
  let echo: PublishedAgent;
  let sleeper: GatewayProcess;
  let streamed: Reader;
  let silent: Promise<Reader>;
  let silentId: string;

  before(async () => {
    const location = await redisBackend.fresh();
    const setup = await TestGateway.start(redisBackend, { ...location, limits });
    echo = await setup.agent('echo', { script });
    await setup.stop();
    sleeper = await GatewayProcess.start({ ...location, limits });
    streamed = await (await Reader.send(sleeper, 'ten paused')).untilChunk(3);
    silent = Reader.send(sleeper, 'silent late');
    await echo.provider.reached('late');
    silentId = String(echo.provider.turns[1].headers['legate-task-id']);

    sleeper.pause();
    other = await setup.replica();
    other.own(sleeper);
    other.own(echo.provider);
    // These reach the sleeper's sockets too, and it will want to store them when it wakes.
    echo.provider.open('paused 3');
    echo.provider.open('late');
    await (await Reader.subscribe(other, streamed.taskId)).untilChunk(6);
    await taskWith(other, silentId, { 'cancelNotice.status': 'unreachable' });
    sleeper.resume();
  });
  after(() => other.close());

  it('is fenced out, and its own clients still get each chunk once', async () => {
    await streamed.untilChunk(6);
    echo.provider.open('paused 6');
    expect((await streamed.untilEnd()).chunks).to.deep.equal(TEN);
    const task = await taskWith(other, streamed.taskId, { status: 'completed' });
    expect(textsOf(task)).to.deep.equal(TEN);
  });

  it('tells the provider to stop a task that was given up meanwhile', async () => {
    expect((await (await silent).untilEnd()).state).to.equal(TaskState.failed);
    await taskWith(other, silentId, { failure: 'outcome_unknown', ...TOLD });
    expect(echo.provider.turns[1].signal.aborted).to.equal(true);
  });
});
