import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { LegateError } from '../../src/errors.js';
import { deferred } from '../a2a/raw.js';
import { textsOf } from '../broker/reading.js';
import { startReceiver } from '../push/receiver.js';
import { addWebhook } from '../push/scene.js';
import { request } from '../support/clients.js';
import { created, eventually, TestGateway, type PublishedAgent } from '../support/gateway.js';
import { startCluster } from '../support/redis-cluster.js';
import { describeWithRedis, startRedis, type RedisServerOptions } from '../support/redis.js';
import { begin, callAt, Reader, script, taskWith, TEN, TOLD } from './scene.js';

const executionAuth = { mode: 'platform_token' };

function introspect(agent: PublishedAgent, turn: number) {
  const token = agent.provider.turns[turn].headers.authorization?.split(' ')[1];
  return agent.api('POST', '/api/execution/sessions/introspect', { token });
}

describeWithRedis('gateways on Redis as it is run', function () {
  this.timeout(60_000);
  const cleanups: (() => Promise<void>)[] = [];
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
  });

  async function serve(options: RedisServerOptions) {
    const server = await startRedis(options);
    cleanups.push(() => server.stop());
    return server;
  }

  async function startPair(redisUrl: string) {
    const first = await TestGateway.start(undefined, {
      redisUrl,
      egressAllow: ['127.0.0.1'],
      limits: { leaseSeconds: 2 },
    });
    cleanups.push(() => first.close());
    const echo = await first.agent('echo', { script }, { executionAuth });
    return { first, second: await first.replica(), echo };
  }

  /** Starts a task before an outage, lets it work through the outage, and checks it afterwards. */
  async function rideOut(redisUrl: string, outage: Record<'begin' | 'end', () => Promise<void>>) {
    const { first, second, echo } = await startPair(redisUrl);
    const hook = first.own(await startReceiver());
    const reader = await (await Reader.send(first, 'ten a')).untilChunk(3);
    await addWebhook(first.admin, reader.taskId, { url: hook.url });

    await outage.begin();
    echo.provider.open('a 3');
    await outage.end();
    for (const { admin } of [first, second]) {
      await eventually(async () => expect((await admin.api('GET', '/ready')).status).to.equal(200));
    }

    const resumed = await eventually(async () =>
      (await Reader.subscribe(second, reader.taskId, reader.lastEventId)).untilChunk(6),
    );
    expect((await introspect(echo, 0)).body.active).to.equal(true);
    echo.provider.open('a 6');
    expect(await resumed.untilEnd()).to.deep.include({ chunks: TEN, state: TaskState.completed });
    expect((await introspect(echo, 0)).body.active).to.equal(false);
    const heard = new Set((await hook.heard('completed')).join().split(','));
    expect([...heard]).to.deep.equal([...TEN.slice(3), 'completed']);
    expect(echo.provider.turns).to.have.length(1);
    expect((await callAt(second, 'echo/message:send', request('hello'))).status).to.equal(200);
  }

  it('carry a task through a restart of Redis', async () => {
    const redis = await serve({ aof: true, password: 'secret' });
    await rideOut(redis.url, { begin: () => redis.stop(), end: () => redis.start() });
  });

  it('carry a task through a Sentinel failover', async () => {
    const primary = await serve({});
    const replica = await serve({ config: [`replicaof 127.0.0.1 ${primary.port}`] });
    await primary.until(/state=online/, 'INFO', 'replication');
    const sentinel = await serve({
      sentinel: true,
      config: [
        `sentinel monitor main 127.0.0.1 ${primary.port} 1`,
        'sentinel down-after-milliseconds main 1000',
        'sentinel failover-timeout main 2000',
      ],
    });
    await rideOut(`redis+sentinel://127.0.0.1:${sentinel.port}/main`, {
      async begin() {
        await sentinel.until(/master-link-status,ok/, 'SENTINEL', 'REPLICAS', 'main');
        // Replication is asynchronous, and what it has not copied a failover loses.
        await primary.call('SET', 'copied', 'yes');
        await replica.until(/yes/, 'GET', 'copied');
        await primary.stop();
      },
      // Sentinel names the new primary earlier, but clients reconnect once more at the switch.
      end: () => sentinel.until(new RegExp(`,port,${replica.port},`), 'SENTINEL', 'MASTER', 'main'),
    });
  });

  it('store again the chunks and the end that Redis lost in a crash', async () => {
    const redis = await serve({});
    const { first, second, echo } = await startPair(redis.url);
    const reader = await (await Reader.send(first, 'ten a')).untilChunk(3);
    await redis.call('SAVE');
    echo.provider.open('a 3');
    await reader.untilChunk(6);

    await redis.restart();
    const rolledBack = await taskWith(first, reader.taskId, { status: 'assigned' });
    expect(textsOf(rolledBack)).to.deep.equal(TEN.slice(0, 3));
    echo.provider.open('a 6');
    const task = await taskWith(first, reader.taskId, { status: 'completed' });
    expect(textsOf(task)).to.deep.equal(TEN);

    // This time no replica carries the task any more, so it is read from its provider.
    await redis.restart();
    const again = await taskWith(first, reader.taskId, { status: 'completed' });
    expect(textsOf(again)).to.deep.equal(TEN);
    expect(first.logs.concat(second.logs).join()).to.include('task taken over');
  });

  it('do so too if Redis went before they could watch the task', async () => {
    const redis = await serve({});
    const { first, echo } = await startPair(redis.url);
    let tried = deferred();
    first.inside.store.watch = async () => {
      tried.resolve();
      throw new LegateError('store_unavailable', 'The store is out of reach.');
    };
    const id = await begin(first, 'echo', 'ten a');
    const stored = (count: number) => taskWith(first, id, { 'artifacts[0].parts.length': count });
    await stored(3);
    await redis.call('SAVE');
    echo.provider.open('a 3');
    await stored(6);

    await redis.restart();
    await stored(3);
    tried = deferred();
    await tried.promise;
    echo.provider.open('a 6');
    const task = await taskWith(first, id, { status: 'completed' });
    expect(textsOf(task)).to.deep.equal(TEN);
  });

  it('do so too if no watch tells them that Redis was away', async () => {
    const redis = await serve({});
    const { first, echo } = await startPair(redis.url);
    // An outage can be over before a run starts to watch.
    first.inside.store.watch = async () => () => {};
    const id = await begin(first, 'echo', 'ten a');
    const stored = (count) => taskWith(first, id, { 'artifacts[0].parts.length': count });
    await stored(3);
    await redis.call('SAVE');
    echo.provider.open('a 3');
    await stored(6);

    await redis.restart();
    await stored(3);
    echo.provider.open('a 6');
    const task = await taskWith(first, id, { status: 'completed' });
    expect(textsOf(task)).to.deep.equal(TEN);
  });

  it('answer 503 while Redis is away, and store a commit in doubt only once', async () => {
    const redis = await serve({});
    const limits = { storeTimeoutSeconds: 0.5 };
    const gateway = await TestGateway.start(undefined, { redisUrl: redis.url, limits });
    cleanups.push(() => gateway.close());
    const echo = await gateway.agent('echo', { script }, { executionAuth });
    const reader = await (await Reader.send(gateway, 'ten a')).untilChunk(3);

    // The commit of the next chunks waits in the socket, and is applied after its timeout.
    redis.pause();
    echo.provider.open('a 3');
    expect((await reader.untilEnd()).error).to.include({ code: 503 });
    expect((await introspect(echo, 0)).status).to.equal(503);
    expect((await gateway.admin.api('GET', '/ready')).status).to.equal(503);
    redis.resume();

    echo.provider.open('a 6');
    const task = await taskWith(gateway, reader.taskId, { status: 'completed' });
    expect(textsOf(task)).to.deep.equal(TEN);
  });

  it('do the whole job on a cluster', async () => {
    const cluster = await startCluster();
    cleanups.push(() => cluster.stop());
    const { first, second, echo } = await startPair(cluster.url);
    const [user, hook] = [await first.user(), first.own(await startReceiver())];
    const worker = await second.agent('worker', { script, dialect: '0.3' }, { executionAuth });

    const headers = { authorization: `Bearer ${user.key}`, 'idempotency-key': 'root' };
    const { taskId } = await (await Reader.send(first, 'ten a', { headers })).untilChunk(3);
    expect(await begin(second, 'echo', 'ten a', headers)).to.equal(taskId);
    await addWebhook(user, taskId, { url: hook.url });
    const parent = { authorization: `Bearer ${echo.key}`, 'legate-parent-task': taskId };
    const childId = await begin(second, 'worker', 'hold', parent);
    expect((await introspect(worker, 0)).body).to.deep.include({
      active: true,
      actorChain: [
        { type: 'user', id: user.id },
        { type: 'agent', id: 'echo' },
      ],
    });

    await first.stop();
    const resumed = await Reader.subscribe(second, taskId);
    echo.provider.open('a 3');
    echo.provider.open('a 6');
    expect((await resumed.untilEnd()).chunks).to.deep.equal(TEN);
    await hook.heard('completed');
    await taskWith(second, childId, { status: 'canceled', ...TOLD });
    expect((await introspect(worker, 0)).body).to.deep.equal({ active: false });

    const asUser = second.as(user.key);
    const direct = await created(
      asUser('POST', '/api/tasks', { agentId: 'worker', description: 'x' }),
    );
    await worker.api('POST', `/api/tasks/${direct.id}/accept`);
    const grant = { taskId: direct.id, role: 'consumer' };
    const session = await created(asUser('POST', '/api/execution/sessions', grant));
    const revoked = await asUser('POST', `/api/execution/sessions/${session.id}/revoke`);
    expect(revoked.status).to.equal(200);
    expect((await asUser('GET', '/api/tasks')).body.items).to.have.length(2);
    expect((await asUser('GET', `/api/tasks/${taskId}/tree`)).body.children).to.have.length(1);
    expect((await asUser('GET', '/api/agents?q=echo')).body.items).not.to.have.length(0);
    for (const node of cluster.nodes) expect(await node.call('DBSIZE')).to.be.above(0);
    expect([...first.logs, ...second.logs].filter((line) => /"level":50/.test(line))).to.eql([]);
  });
});
