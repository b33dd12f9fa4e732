import { expect } from 'chai';
import { DefaultLimit } from '../../src/policy/limits/default-limit.js';
import { forEachStore } from '../support/stores.js';
import { asm, DAY, HOUR, ok, Stage } from './stage.js';

const rate = (requests: number, scope = 'per-user', window = 60_000) => ({
  rateLimit: { requests, window, scope },
});
const quota = (limit: number, period: string, resetStrategy: string) => ({
  quota: { limit, period, resetStrategy },
});
const legacy = (rate_limits: object[]) => ({
  ossaVersion: '1.0',
  agent: {
    id: 'old',
    name: 'Old',
    version: '1.0.0',
    description: 'Works.',
    role: 'custom',
    capabilities: ['read', 'pay'].map((name) => ({ name, description: name })),
    policies: { rate_limits },
  },
});

forEachStore('the limits in a manifest', (backend) => {
  const stage = new Stage(backend);
  const { places } = stage;
  let ann, bob;
  before(async () => {
    [ann, bob] = [await stage.gateway.user('ann'), await stage.gateway.user('bob')];
  });

  for (const [name, manifest] of Object.entries({
    'rate limit': asm({ work: rate(places, 'global') }),
    'fixed quota': asm({ work: quota(places, 'daily', 'fixed') }),
  })) {
    it(`admits exactly ${places} of ${4 * places} concurrent calls against a ${name} of ${places}`, async () => {
      const agent = await stage.agent(manifest);
      const before = stage.provider.turns.length;
      await stage.flood(ann, agent, { refusal: 429 });
      expect(stage.provider.turns.length - before).to.equal(places);
    });
  }

  it('slides a rate limit’s window, and says when the next place comes free', async () => {
    const agent = await stage.agent(asm({ work: rate(2) }));
    await stage.send(ann, agent);
    stage.time += 40_000;
    await stage.send(ann, agent);
    const refused = await stage.send(ann, agent, { via: stage.other });
    expect([refused.status, refused.headers.get('retry-after')]).to.deep.equal([429, '20']);
    expect(refused.error.message).to.include('2 requests to work in 60 s');
    stage.time += 19_999;
    expect(await stage.statuses(1, ann, agent)).to.deep.equal([429]);
    stage.time += 1;
    expect(await stage.statuses(2, ann, agent)).to.deep.equal([200, 429]);
  });

  it('counts users apart or together, as the scope says, and a user’s agents as the user', async () => {
    const agent = await stage.agent(asm({ each: rate(1), all: rate(1, 'global') }));
    const owner = await stage.owner();
    const helper = await stage.agent(asm(), {}, owner);
    const statusesOf = async (skillId: string) => {
      const statuses = [];
      for (const caller of [ann, owner, helper])
        statuses.push((await stage.send(caller, agent, { skillId })).status);
      return statuses;
    };
    expect(await statusesOf('each')).to.deep.equal([200, 200, 429]);
    expect(await statusesOf('all')).to.deep.equal([200, 429, 429]);
  });

  it('resets a fixed quota with the calendar, and a sliding one a period after each use', async () => {
    stage.time = Date.UTC(2040, 0, 31, 23);
    const fixed = await stage.agent(asm({ work: quota(1, 'monthly', 'fixed') }));
    const sliding = await stage.agent(asm({ work: quota(1, 'monthly', 'sliding') }));
    const waits = [];
    for (const agent of [fixed, sliding]) {
      await stage.send(ann, agent);
      waits.push(Number((await stage.send(ann, agent)).headers.get('retry-after')) * 1000);
    }
    expect(waits).to.deep.equal([HOUR, 30 * DAY]);
    stage.time += HOUR;
    expect(await stage.statuses(2, ann, fixed)).to.deep.equal([200, 429]);
    expect(await stage.statuses(1, ann, sliding)).to.deep.equal([429]);
    expect(await stage.statuses(1, bob, sliding)).to.deep.equal([200]);
  });

  it('counts a message with no skill id, or an unknown one, against every skill', async () => {
    const agent = await stage.agent(asm({ cheap: {}, dear: rate(3) }));
    const statuses = [];
    for (const skillId of [undefined, 'unknown', { not: 'text' }, undefined, 'dear', 'cheap']) {
      statuses.push((await stage.send(ann, agent, { skillId })).status);
    }
    expect(statuses).to.deep.equal([200, 200, 200, 429, 429, 200]);
  });

  it('refuses a message that names one skill inside a request that names another', async () => {
    const agent = await stage.agent(asm({ cheap: {}, dear: rate(0) }));
    const naming = (skillId: string) =>
      stage.send(ann, agent, { skillId: 'cheap', metadata: { skillId } });
    expect((await naming('dear')).error?.message).to.include('must name the same skill');
    expect((await naming('cheap')).error).to.equal(undefined);
  });

  it('takes from no limit when one of them refuses', async () => {
    const agent = await stage.agent(asm({ work: { ...rate(1), ...quota(2, 'daily', 'sliding') } }));
    expect(await stage.statuses(4, ann, agent)).to.deep.equal([200, 429, 429, 429]);
    stage.time += 60_000;
    expect(await stage.statuses(1, ann, agent)).to.deep.equal([200]);
  });

  it('counts follow-ups against the rate but not the quota, and keeps them to their skill', async () => {
    const agent = await stage.agent(
      asm({ chat: { ...rate(2), ...quota(1, 'daily', 'fixed') }, dear: rate(0) }),
    );
    const { task } = await stage.send(ann, agent, { say: 'ask', skillId: 'chat' });
    const switched = await stage.send(ann, agent, { taskId: task.id, skillId: 'dear' });
    expect(switched.error.message).to.include('admitted for the skill chat');
    expect(await stage.statuses(2, ann, agent, { say: 'ask', taskId: task.id })).to.deep.equal([
      200, 429,
    ]);
  });

  it('holds direct tasks to the same limit, and counts an idempotent retry once', async () => {
    const agent = await stage.agent(asm({ work: rate(2) }));
    const headers = { 'idempotency-key': 'once' };
    expect(await stage.statuses(3, ann, agent, { headers })).to.deep.equal([200, 200, 200]);
    await stage.open(ann, agent);
    const refused = await ann.api('POST', '/api/tasks', {
      agentId: agent.id,
      description: 'More.',
    });
    expect(refused.body).to.include({
      status: 429,
      code: 'rate_limited',
      limit: 'rateLimit',
      max: 2,
    });
    expect(refused.headers.get('retry-after')).to.equal('60');
  });

  it('keeps the count when the manifest changes the limit', async () => {
    const agent = await stage.agent(asm({ work: rate(1) }));
    await stage.send(ann, agent);
    await ok(stage.admin.api('PUT', `/api/agents/${agent.id}/manifest`, asm({ work: rate(2) })));
    expect(await stage.statuses(2, ann, agent, { via: stage.other })).to.deep.equal([200, 429]);
  });

  it('enforces legacy rate limits by path, for all callers together', async () => {
    const agent = await stage.agent(
      legacy([
        { endpoint: '/capabilities/pay', max_requests_per_minute: 5 },
        { endpoint: '/capabilities/pay', max_requests_per_minute: 1 },
        { endpoint: '/*', max_requests_per_hour: 3 },
      ]),
    );
    expect(await stage.statuses(2, ann, agent, { skillId: 'pay' })).to.deep.equal([200, 429]);
    expect(await stage.statuses(3, bob, agent, { skillId: 'read' })).to.deep.equal([200, 200, 429]);
  });

  it('copes with limits too large to store, and skill ids that look like keys', async () => {
    const agent = await stage.agent(
      asm({ 'a}{b: c': { ...rate(1e30, 'global', 1e30), ...quota(1e30, 'daily', 'fixed') } }),
    );
    expect(await stage.statuses(2, ann, agent)).to.deep.equal([200, 200]);
  });
});

forEachStore('maxTasksPerMinute', (backend) => {
  const stage = new Stage(backend, () => ({ limits: { maxTasksPerMinute: stage.places } }));
  const { places } = stage;

  it(`admits exactly ${places} for a user and its agents, until the minute is over`, async () => {
    const [agent, owner] = [await stage.agent(asm()), await stage.owner()];
    const helper = await stage.agent(asm(), {}, owner);
    await stage.flood(owner, agent, { refusal: 429 });
    stage.time += 15_000;
    const refused = await stage.send(helper, agent);
    expect([refused.status, refused.headers.get('retry-after')]).to.deep.equal([429, '45']);
    expect(refused.error.message).to.include(`maxTasksPerMinute (${places})`);
    expect(await stage.statuses(1, await stage.gateway.user(), agent)).to.deep.equal([200]);
    stage.time += 45_000;
    expect(await stage.statuses(1, owner, agent)).to.deep.equal([200]);
  });

  it('counts attempts that lack authority, so that they cannot fill the audit trail', async () => {
    const [agent, user] = [await stage.agent(asm()), await stage.gateway.user()];
    const headers = { 'legate-scopes': 'root:all' };
    const statuses = await stage.statuses(places + 3, user, agent, { headers });
    expect(statuses.slice(-4)).to.deep.equal([403, 429, 429, 429]);
    expect(await stage.audit(`type=task.denied&actorId=${user.id}`)).to.have.length(places + 1);
  });

  it('draws a large limit in blocks, never past the limit, and spares the admin', async () => {
    const { store, now } = stage.gateway.inside;
    let commits = 0;
    const counting = { commit: (commit) => (commits++, store.commit(commit)) };
    const services = { store: counting, now, limits: { maxTasksPerMinute: 1005 } };
    const replicas = [new DefaultLimit(services), new DefaultLimit(services)];
    const takeAll = async (caller) => {
      const tries = Array.from({ length: 1500 }, async (_, at) => replicas[at % 2].take(caller));
      return (await Promise.allSettled(tries)).filter(({ status }) => status === 'fulfilled')
        .length;
    };
    expect(await takeAll({ type: 'user', id: 'usr_bulk' })).to.equal(1005);
    expect(commits).to.be.within(101, 102);
    expect(await takeAll({ type: 'admin', id: 'admin' })).to.equal(1500);
  });
});
