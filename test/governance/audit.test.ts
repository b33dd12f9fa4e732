import { expect } from 'chai';
import { dropExpired } from '../../src/audit/shelves.js';
import { created } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { asm, DAY, ok, ossa, Stage, under } from './stage.js';

const auditing = (audit: object) => ossa({ security: { audit } });
const typesOf = (entries) => entries.map(({ type }) => type);

forEachStore('the audit trail', (backend) => {
  const stage = new Stage(backend);
  let ann;
  before(async () => {
    ann = await stage.gateway.user('ann');
  });
  const exported = async (query = '') => {
    const response = await fetch(`${stage.other.url}/api/audit/export?${query}`, {
      headers: { authorization: `Bearer ${stage.admin.key}` },
    });
    return response.text();
  };

  it('tells an agent’s story in order, with the actor chain and no secret or payload', async () => {
    const planner = await stage.agent(ossa());
    const settings = { executionAuth: { mode: 'platform_token' } };
    const agent = await stage.agent(ossa(), settings);
    const key = await created(stage.admin.api('POST', '/api/keys', { principalId: agent.id }));
    await stage.admin.api('DELETE', `/api/keys/${key.id}`);
    const root = await stage.open(ann, planner);
    const { task } = await stage.send(planner, agent, { ...under(root), say: 'a private matter' });
    await stage.send(planner, agent, {
      headers: { ...under(root).headers, 'legate-scopes': 'root:all' },
    });
    const direct = await stage.open(ann, agent);
    const session = await created(
      ann.api('POST', '/api/execution/sessions', { taskId: direct, role: 'consumer' }),
    );
    await ok(ann.api('POST', `/api/execution/sessions/${session.id}/revoke`));
    await ok(stage.admin.api('PATCH', `/api/agents/${agent.id}`, { visibility: 'internal' }));
    await stage.admin.api('DELETE', `/api/agents/${agent.id}`);

    const entries = await stage.audit(`agentId=${agent.id}`);
    expect(typesOf(entries).join(' ')).to.equal(
      'agent.registered key.created key.created key.revoked task.delegated token.issued task.denied ' +
        'task.created token.issued token.revoked agent.changed task.canceled agent.deleted',
    );
    const actorChain = [
      { type: 'user', id: ann.id },
      { type: 'agent', id: planner.id },
    ];
    expect(entries[4]).to.deep.include({
      taskId: task.id,
      rootTaskId: root,
      actor: actorChain[1],
      actorChain,
    });
    expect(entries[5]).to.deep.include({ actorChain }).and.not.have.property('actor');
    expect(entries[6]).to.deep.include({ rootTaskId: root, actorChain });
    expect(entries[6].details).to.include({ code: 'insufficient_scope', scope: 'root:all' });
    expect(entries[7].actorChain).to.deep.equal([actorChain[0]]);
    expect(entries[10].details).to.include({ visibility: 'internal' });
    expect(entries[11]).to.deep.include({ taskId: direct, actor: { type: 'admin', id: 'admin' } });
    expect(typesOf(await stage.audit(`taskId=${root}&actorId=${ann.id}&type=task`))).to.deep.equal([
      'task.created',
      'task.delegated',
      'task.denied',
    ]);

    const text = await exported();
    const bearer = stage.provider.turns.at(-1).headers.authorization.slice(7);
    for (const secret of [
      ann.key,
      agent.key,
      key.apiKey,
      session.token,
      bearer,
      'private matter',
      stage.provider.url,
    ]) {
      expect(text).to.not.include(secret);
    }
  });

  it('says who canceled a task, once, though its manifest asks for nothing', async () => {
    const [agent, bob] = [await stage.agent(ossa()), await stage.gateway.user()];
    const root = await stage.open(bob, agent);
    await stage.open(agent, await stage.agent(ossa()), { parentTaskId: root });
    const cancel = () =>
      ok(stage.admin.api('POST', `/api/tasks/${root}/cancel`, { reason: 'Late.' }));
    await Promise.all([cancel(), cancel()]);
    const { task } = await stage.send(bob, agent, { say: 'ask' });
    await (await stage.gateway.client(agent.id, bob)).cancel(task.id);
    const entries = await stage.audit(`type=task.canceled&actorId=${bob.id}`);
    expect(entries.map(({ taskId, actor, details }) => [taskId, actor.id, details])).to.deep.equal([
      [root, 'admin', { reason: 'Late.' }],
      [task.id, bob.id, undefined],
    ]);
  });

  it('keeps the payloads that the manifest asks for, and no others', async () => {
    const trailOf = async (audit: object) => {
      const agent = await stage.agent(auditing(audit));
      const { task } = await stage.send(ann, agent, { say: 'ask' });
      await stage.send(ann, agent, { taskId: task.id, say: 'line\nbreak' });
      return stage.audit(`taskId=${task.id}`);
    };
    const inputs = await trailOf({ log_inputs: true });
    expect(
      inputs.map(({ type, payload }) => [type, payload?.messages[0].parts[0].text]),
    ).to.deep.equal([
      ['task.created', 'ask'],
      ['task.input', 'line\nbreak'],
      ['task.ended', undefined],
    ]);
    const [first, ...outputs] = await trailOf({ log_outputs: true, log_tool_calls: false });
    expect([first.payload, ...new Set(typesOf(outputs))]).to.deep.equal([undefined, 'task.output']);
    expect(outputs.flatMap(({ payload }) => payload.artifacts)[0].parts).to.deep.equal([
      { text: 'line\nbreak' },
    ]);
  });

  it('pages and exports the same entries, in both directions, across retention periods', async () => {
    const agents = [
      await stage.agent(auditing({ retention_days: 400 })),
      await stage.agent(ossa()),
    ];
    const by = { type: 'user', id: 'usr_many' };
    const error = { code: 'forbidden', message: 'No.', details: {} };
    await Promise.all(
      Array.from({ length: 550 }, (_, at) =>
        (at % 3 ? stage.gateway : stage.other).inside.activity.note({
          type: 'task.denied',
          by,
          agentId: agents[at % 2].id,
          error,
        }),
      ),
    );
    const ids = [];
    for (let cursor = ''; cursor !== null;) {
      const page = await ok(
        stage.admin.api('GET', `/api/audit?actorId=${by.id}&limit=200&cursor=${cursor}`),
      );
      ids.push(...page.items.map(({ id }) => id));
      cursor = page.nextCursor;
    }
    const lines = (await exported(`actorId=${by.id}`)).trimEnd().split('\n');
    expect(new Set(ids).size).to.equal(550);
    expect(lines.map((line) => JSON.parse(line).id)).to.deep.equal(ids.reverse());
  });

  it('notes a caller over a rate limit once, not at every try', async () => {
    const agent = await stage.agent(
      asm({ work: { rateLimit: { requests: 0, window: 1000, scope: 'global' } } }),
    );
    await stage.statuses(3, ann, agent);
    stage.time += 10_000;
    await stage.statuses(3, ann, agent);
    expect(await stage.audit(`type=task.denied&agentId=${agent.id}`)).to.have.length(2);
    const from = new Date(stage.time).toISOString();
    expect(
      await stage.audit(`agentId=${agent.id}&from=${from}&to=${from.slice(0, 10)}`),
    ).to.have.length(1);
  });

  it('is open to the admin and to read:audit, and refuses a filter that it does not know', async () => {
    const auditor = await stage.gateway.user('auditor', ['read:audit']);
    await ok(auditor.api('GET', '/api/audit'));
    for (const path of ['/api/audit', '/api/audit/export']) {
      expect((await ann.api('GET', path)).status).to.equal(403);
      for (const from of ['yesterday', '2040-02-30', '2040-04-31T09:00:00Z']) {
        const { body } = await auditor.api('GET', `${path}?from=${from}`);
        expect(body, from).to.include({ status: 400, field: 'from' });
      }
      expect((await auditor.api('GET', `${path}?agent=a`)).body).to.include({
        status: 400,
        field: 'agent',
      });
    }
  });

  it('is exported in the media type that the API reference gives', async () => {
    const { paths } = await ok(ann.api('GET', '/openapi.json'));
    const { headers } = await fetch(`${stage.gateway.url}/api/audit/export?type=none`, {
      headers: { authorization: `Bearer ${stage.admin.key}` },
    });
    const { content } = paths['/api/audit/export'].get.responses[200];
    expect(Object.keys(content)).to.deep.equal([headers.get('content-type')]);
  });

  it('honours retention_days, unless an unapproved agent would erase its own trail', async () => {
    const agents = [
      await stage.agent(auditing({ retention_days: 1 })),
      await stage.agent(auditing({ retention_days: 1 }), {}, await stage.owner()),
      await stage.agent(ossa()),
      await stage.agent(auditing({ retention_days: 365 })),
    ];
    for (const agent of agents) await stage.send(ann, agent);
    const start = stage.time;
    const keptAfter = async (days: number) => {
      stage.time = start + days * DAY;
      await dropExpired(stage.gateway.inside);
      // Back at the start, whatever is still stored would show.
      stage.time = start;
      return Promise.all(
        agents.map(async ({ id }) => (await stage.audit(`agentId=${id}&type=task.created`)).length),
      );
    };
    expect(await keptAfter(1)).to.deep.equal([1, 1, 1, 1]);
    expect(await keptAfter(2)).to.deep.equal([0, 1, 1, 1]);
    expect(await keptAfter(91)).to.deep.equal([0, 0, 0, 1]);
    expect(await keptAfter(366)).to.deep.equal([0, 0, 0, 0]);
  });
});
