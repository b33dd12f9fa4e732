import { expect } from 'chai';
import { legate } from '../cli/cli.js';
import { startAgent, type Script, type TestAgent } from '../support/agents.js';
import { request } from '../support/clients.js';
import { created, eventually, TestGateway, type Identity } from '../support/gateway.js';
import { describeWithRedis } from '../support/redis.js';
import { forEachStore, redisBackend } from '../support/stores.js';
import {
  asm,
  capability,
  idsFound,
  job,
  LOOPBACK,
  ok,
  publisher,
  refused,
  send,
} from './fixtures.js';

const reputationOf = ({ admin }: TestGateway, id: string) =>
  ok(admin.api('GET', `/api/agents/${id}/reputation`));
const rate = ({ api }: Identity, task: { id: string }, stars: number, comment?: string) =>
  api('POST', `/api/tasks/${task.id}/rating`, { stars, comment });

forEachStore('reputation', (backend) => {
  let gateway: TestGateway;
  let provider: TestAgent;
  let owner: Identity;
  let user: Identity;
  let skippedMs = 0;

  const publish = (id: string, more = {}, url = provider.url) =>
    gateway.register({ manifest: asm(id, more), url }, owner);
  const measured = async (id: string) => (await reputationOf(gateway, id)).measured;

  before(async () => {
    gateway = await TestGateway.start(backend, { ...LOOPBACK, now: () => Date.now() + skippedMs });
    provider = gateway.own(await startAgent());
    [owner, user] = [await publisher(gateway), await gateway.user()];
  });
  after(() => gateway.close());

  it('counts jobs by how they ended, and leaves out the owner’s own', async () => {
    await publish('worker');
    expect(await measured('worker')).to.include({ jobs: 0, successRate: null, latencyMs: null });
    for (const text of ['one', 'two', 'fail']) await job(user, 'worker', text);
    await send(user, '/agents/worker/', 'reply');
    const asking = await job(user, 'worker', 'ask');
    await ok(user.api('POST', `/api/tasks/${asking.id}/cancel`, {}));
    await job(owner, 'worker');
    const expected = {
      jobs: 4,
      succeeded: 3,
      failed: 1,
      canceled: 1,
      ownJobs: 1,
      successRate: 0.75,
    };
    expect(await measured('worker')).to.include(expected);
    expect(await idsFound(user.api, 'minSuccessRate=0.75')).to.eql(['worker']);
    expect(await idsFound(user.api, 'minSuccessRate=0.76')).to.eql([]);
  });

  it('takes a direct task’s success back when it is disputed', async () => {
    const agent = await publish('direct');
    const body = { agentId: 'direct', description: 'Paint it.' };
    const { id } = await created(user.api('POST', '/api/tasks', body));
    for (const step of ['accept', 'complete'])
      await ok(agent.api('POST', `/api/tasks/${id}/${step}`, {}));
    expect(await measured('direct')).to.include({ succeeded: 1, latencyMs: null });
    await ok(user.api('POST', `/api/tasks/${id}/dispute`, {}));
    expect(await measured('direct')).to.include({ jobs: 1, succeeded: 0, failed: 1, disputed: 1 });
  });

  it('holds answers against the promised response time, but not the consumer’s own delay', async () => {
    const script: Script = (turn) => {
      if (turn.text === 'ask') return turn.ask('Which?');
      if (turn.text === 'slow') skippedMs += 4000;
    };
    const sla = { availability: 99, responseTime: 3500, support: 'community' };
    await publish('timed', { sla }, gateway.own(await startAgent({ script })).url);
    const { id: taskId } = await job(user, 'timed', 'ask');
    skippedMs += 60_000;
    await (await gateway.client('timed', user)).send(request('that one', { taskId }));
    await job(user, 'timed', 'quick');
    await job(user, 'timed', 'slow');
    const record = await reputationOf(gateway, 'timed');
    expect(record.sla).to.include({ responseTimeMs: 3500, withinResponseTime: 0.75 });
    expect(record.measured.latencyMs.p95).to.be.within(4000, 59_000);
  });

  it('adds no store command to a task', async () => {
    await publish('cheap');
    const { store, reputations } = gateway.inside;
    const commit = store.commit.bind(store);
    const keys: string[] = [];
    store.commit = (given) => {
      keys.push(JSON.stringify(given));
      return commit(given);
    };
    await job(user, 'cheap').finally(() => Reflect.deleteProperty(store, 'commit'));
    const ofTask = keys.filter((text) => text.includes('"task:'));
    expect(ofTask).to.not.have.length(0);
    expect(ofTask.join()).to.not.include('{reputation}');
    await eventually(() => expect(reputations.standingOf('cheap').jobs).to.equal(1));
  });

  describe('ratings', () => {
    it('come only from a finished task’s consumer, once', async () => {
      const agent = await publish('rated');
      await refused(rate(user, await job(user, 'rated', 'ask'), 1), 'conflict');
      const open = await created(
        user.api('POST', '/api/tasks', { agentId: 'rated', description: 'x' }),
      );
      await ok(user.api('POST', `/api/tasks/${open.id}/cancel`, {}));
      await refused(rate(user, open, 1), 'conflict');

      const task = await job(user, 'rated');
      for (const other of [agent, owner, gateway.admin])
        await refused(rate(other, task, 5), 'forbidden');
      await refused(rate(await gateway.user(), task, 1), 'task_not_found');
      for (const stars of [0, 6, 2.5]) await refused(rate(user, task, stars), 'invalid_request');
      const replies = await Promise.all([4, 4, 4].map((stars) => rate(user, task, stars, 'Fine.')));
      expect(replies.map(({ status }) => status)).to.have.members([201, 409, 409]);
      expect(await measured('rated')).to.include({ rating: 4, ratings: 1 });
      expect(await idsFound(user.api, 'minRating=4')).to.eql(['rated']);

      const { items } = await ok(gateway.as(undefined)('GET', '/api/agents/rated/ratings'));
      expect(items).to.eql([await ok(user.api('GET', `/api/tasks/${task.id}/rating`))]);
      expect(JSON.stringify(items))
        .to.include('Fine.')
        .and.not.include(task.id)
        .and.not.include(user.id);
    });

    it('do not count within one owner', async () => {
      await publish('vain');
      for (const friend of [owner, await publish('sibling')]) {
        expect(await ok(rate(friend, await job(friend, 'vain'), 5))).to.include({ counted: false });
      }
      expect(await measured('vain')).to.include({ rating: null, ratings: 0 });
      expect((await ok(user.api('GET', '/api/agents/vain/ratings'))).items).to.eql([]);
    });

    it('give each account one voice, however many tasks it rates', async () => {
      await publish('debated');
      for (const stars of [5, 5, 5]) await ok(rate(user, await job(user, 'debated'), stars));
      const critic = await gateway.user();
      skippedMs += 1;
      const env = { LEGATE_URL: gateway.url, LEGATE_KEY: critic.key };
      await legate(['agents', 'rate', (await job(critic, 'debated')).id, '1'], env);
      expect(await measured('debated')).to.include({ rating: 3, ratings: 4, raters: 2 });
      const { items } = await ok(user.api('GET', '/api/agents/debated/ratings?limit=1'));
      expect(items[0].stars).to.equal(1);
      expect((await legate(['agents', 'reputation', 'debated'], env)).stdout).to.match(
        /^rating +3$/m,
      );
    });
  });

  describe('checks', () => {
    const needs = (name: string, schema: object) => ({
      type: 'object',
      properties: { [name]: schema },
      required: [name],
    });
    const count = needs('count', { type: 'integer', minimum: 3 });
    const check = (id: string, body: object = {}) =>
      owner.api('POST', `/api/agents/${id}/check`, body);
    const resultsOf = ({ skills }: { skills: { result: string }[] }) =>
      skills.map(({ result }) => result);

    it('try each skill against its schemas, and record the result', async () => {
      const capabilities = [
        capability('honest', { input: count, output: count }),
        capability('boastful', { input: count, output: needs('total', { type: 'number' }) }),
        capability('picky', { input: needs('code', { type: 'string', pattern: '^[0-9]{6}$' }) }),
      ];
      await publish('checked', { capabilities });
      const result = await ok(check('checked'));
      expect(resultsOf(result)).to.eql(['passed', 'failed', 'skipped']);
      expect(result.skills[1].reason).to.include('total');
      const shown = (await ok(user.api('GET', '/api/agents/checked/reputation'))).check;
      expect(shown).to.include({ passed: false, current: true });
      expect(shown.skills[1]).to.eql({ id: 'boastful', result: 'failed' });

      const env = { LEGATE_URL: gateway.url, LEGATE_KEY: owner.key };
      expect(await legate(['agents', 'check', 'checked'], env)).to.include({ code: 1 });
      const flags = ['--skills', 'honest,picky', '--input', 'picky={"code":"123456"}'];
      const cli = await legate(['agents', 'check', 'checked', ...flags], env);
      expect(cli.code, cli.stdout + cli.stderr).to.equal(0);
      expect(cli.stdout).to.match(/^picky +passed/m);

      await ok(owner.api('PUT', '/api/agents/checked/manifest', asm('checked')));
      expect((await reputationOf(gateway, 'checked')).check).to.include({ current: false });
      await refused(user.api('POST', '/api/agents/checked/check', {}), 'forbidden');
      await refused(check('checked', { skills: ['nope'] }), 'invalid_request');
    });

    it('fail a provider that is stuck or down, and leave no task behind', async () => {
      const stuck = gateway.own(await startAgent());
      await publish('stuck', {}, stuck.url);
      const late = await ok(check('stuck', { inputs: { help: 'hold' }, timeoutSeconds: 0.2 }));
      expect(late.skills[0]).to.include({ result: 'failed', reason: 'It took over 0.2 s.' });
      const task = await ok(owner.api('GET', `/api/tasks/${late.skills[0].taskId}`));
      expect(task.status).to.equal('canceled');
      await stuck.close();
      expect(resultsOf(await ok(check('stuck')))).to.eql(['failed']);
    });
  });

  it('survives a restart, and a deletion of the agent', async () => {
    await publish('lasting');
    await job(user, 'lasting', 'fail');
    const next = await gateway.restart();
    await eventually(() => ok(owner.api('DELETE', '/api/agents/lasting')));
    await publish('lasting');
    expect((await ok(next.admin.api('GET', '/api/agents/lasting'))).reputation).to.include({
      jobs: 1,
    });
  });
});

describeWithRedis('reputation on two replicas', () => {
  it('counts each job once, and shows the sum on both', async () => {
    const one = await TestGateway.start(redisBackend);
    try {
      const both = [one, await one.replica()];
      await one.agent('shared');
      const working = both.flatMap((replica) =>
        Array.from({ length: 10 }, async () => {
          await job(replica.admin, 'shared');
          await replica.inside.reputations.flush();
        }),
      );
      await Promise.all(working);
      for (const { inside } of both) {
        await eventually(() => expect(inside.reputations.standingOf('shared').jobs).to.equal(20));
      }
    } finally {
      await one.close();
    }
  });
});
