import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { textsOf } from '../broker/reading.js';
import { request } from '../support/clients.js';
import { created, eventually, TestGateway } from '../support/gateway.js';
import { temporaryFolder } from '../support/machine.js';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { forEachStore } from '../support/stores.js';

async function tokenFor(user, agent) {
  const task = await created(
    user.api('POST', '/api/tasks', { agentId: agent.id, description: 'Work' }),
  );
  await agent.api('POST', `/api/tasks/${task.id}/accept`);
  return (
    await created(
      user.api('POST', '/api/execution/sessions', { taskId: task.id, role: 'consumer' }),
    )
  ).token;
}

forEachStore('what is stored', (backend) => {
  let gateway;
  afterEach(() => gateway.close());

  it('survives a restart: keys, agents, the signing key, tasks and tokens', async () => {
    gateway = await TestGateway.start(backend);
    const user = await gateway.user();
    const agent = await gateway.agent('echo', {}, { executionAuth: { mode: 'platform_token' } });
    const client = await gateway.client('echo', user);
    const [done, waiting] = [(await client.send('hello')).task, (await client.send('ask')).task];
    const token = await tokenFor(user, agent);
    const { body: keys } = await user.api('GET', '/.well-known/jwks.json');

    await gateway.restart();
    expect(await eventually(() => client.get(done.id))).to.deep.equal(done);
    expect(
      textsOf((await client.send(request('later', { taskId: waiting.id }))).task),
    ).to.deep.equal(['later']);
    expect(
      (await agent.api('POST', '/api/execution/sessions/introspect', { token })).body.active,
    ).to.equal(true);
    expect((await user.api('GET', '/.well-known/jwks.json')).body).to.deep.equal(keys);
  });

  it('goes when its retention is over, from lists too', async () => {
    gateway = await TestGateway.start(backend, { limits: { retentionSeconds: 0.2 } });
    const user = await gateway.user();
    await gateway.agent('echo', {}, { executionAuth: { mode: 'platform_token' } });
    const client = await gateway.client('echo', user);
    const [done, waiting] = [(await client.send('hello')).task, (await client.send('ask')).task];
    await eventually(async () =>
      expect((await user.api('GET', `/api/tasks/${done.id}`)).status).to.equal(404),
    );
    expect((await user.api('GET', '/api/tasks')).body.items.map(({ id }) => id)).to.deep.equal([
      waiting.id,
    ]);
    expect((await client.get(waiting.id)).status.state).to.equal(TaskState.inputRequired);
    const left = [];
    for await (const { key } of gateway.inside.store.keys()) left.push(key);
    const keysOf = ({ id }) => left.filter((key) => key.endsWith(id.slice(8)));
    expect(keysOf(waiting)).to.have.length(3);
    expect(keysOf(done)).to.deep.equal([]);
  });
});

describeWithRedis('a store that is out of reach', () => {
  for (const [fault, signal] of [
    ['gone', 'SIGKILL'],
    ['silent', 'SIGSTOP'],
  ]) {
    it(`gives 503 and never an active token while Redis is ${fault}`, async () => {
      const redis = await startRedis();
      const backend = {
        name: 'redis',
        fresh: async () => ({ dataDir: temporaryFolder(), redisUrl: redis.url }),
      };
      const gateway = await TestGateway.start(backend, { limits: { storeTimeoutSeconds: 0.5 } });
      try {
        const user = await gateway.user();
        const agent = await gateway.agent(
          'echo',
          {},
          { executionAuth: { mode: 'platform_token' } },
        );
        const token = await tokenFor(user, agent);
        const introspect = () => agent.api('POST', '/api/execution/sessions/introspect', { token });
        expect((await introspect()).body.active).to.equal(true);

        process.kill(redis.pid, signal);
        const answers = await Promise.all([
          introspect(),
          user.api('GET', '/ready'),
          user.api('GET', '/api/tasks'),
          user.api(
            'POST',
            '/agents/echo/',
            { jsonrpc: '2.0', id: 1, method: 'SendMessage', params: request('hello') },
            { 'a2a-version': '1.0' },
          ),
        ]);
        expect(answers.map(({ status }) => status)).to.deep.equal([503, 503, 503, 503]);
        expect(answers[0].body.code).to.equal('store_unavailable');
        expect((await user.api('GET', '/health')).status).to.equal(200);
        expect(agent.provider.turns).to.deep.equal([]);
      } finally {
        await gateway.close();
        await redis.stop();
      }
    });
  }
});
