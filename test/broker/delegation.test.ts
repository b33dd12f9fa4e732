import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import { defaultScript } from '../support/agents.js';
import { connect, request } from '../support/clients.js';
import { created, eventually, TestGateway } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { collect, failureOf, textsOf } from './reading.js';

const TOKENS = { executionAuth: { mode: 'platform_token' } };
const BASE = ['execute:task', 'status:update', 'delegate:task'];
const tokenOf = ({ headers }) => headers.authorization.replace('Bearer ', '');
const flatten = (tree) => [tree, ...tree.children.flatMap(flatten)];

forEachStore('delegation', (backend) => {
  let gateway, user;
  const agents = {};

  /** "b c hold" delegates "c hold" to b, and makes b's result its own. */
  const relay = (self) => async (turn) => {
    const [next, ...rest] = turn.text.split(' ');
    if (!agents[next]) return defaultScript(turn);
    turn.working();
    const headers = { 'Legate-Parent-Task': turn.headers['legate-task-id'] };
    const child = await gateway.client(next, agents[self], { headers });
    const { task } = await child.send(rest.join(' '));
    if (task.status.state === TaskState.canceled) await turn.gate('its own cancel');
    turn.artifact(`${self}(${textsOf(task).join()})`);
  };
  const introspect = async (agent, call, more = {}) =>
    (
      await agent.api('POST', '/api/execution/sessions/introspect', {
        token: tokenOf(call),
        ...more,
      })
    ).body;
  const treeOf = async (id, caller = user) =>
    (await caller.api('GET', `/api/tasks/${id}/tree`)).body;
  const start = async (text, headers?) => {
    const client = await gateway.client('a', user, { headers });
    return (await client.send(request(text, {}, { returnImmediately: true }))).task;
  };
  const delegate = (agent, parentId, headers = {}, target = 'c') =>
    agent.api('POST', `/agents/${target}/message:send`, request('hello'), {
      'a2a-version': '1.0',
      'legate-parent-task': parentId,
      ...headers,
    });

  before(async () => {
    gateway = await TestGateway.start(backend, {
      limits: { maxDelegationDepth: 3, maxTreeSize: 6 },
    });
    user = await gateway.user();
    agents.a = await gateway.agent('a', { script: relay('a') }, TOKENS);
    agents.b = await gateway.agent(
      'b',
      { script: relay('b'), dialect: '0.3', refuseCancel: true },
      TOKENS,
    );
    agents.c = await gateway.agent('c', { script: relay('c') }, TOKENS);
  });
  after(() => gateway.close());

  it('runs a tree whose tokens are active while it works, and inactive afterwards', async () => {
    const events = collect((await gateway.client('a', user)).stream('b c hold main'));
    await agents.c.provider.reached('main');
    const turns = Object.values(agents).map((agent) => [agent, agent.provider.turns.at(-1)]);
    const claims = await Promise.all(turns.map(([agent, turn]) => introspect(agent, turn)));
    expect(claims.map(({ subject }) => subject)).to.deep.equal([user.id, 'a', 'b']);
    expect(claims[2].actorChain).to.deep.equal([
      { type: 'user', id: user.id },
      { type: 'agent', id: 'a' },
      { type: 'agent', id: 'b' },
    ]);

    agents.c.provider.open('main');
    const [{ task }, ...updates] = await events;
    expect(
      updates.find((event) => event.artifactUpdate).artifactUpdate.artifact.parts[0].text,
    ).to.equal('a(b(hold main))');
    for (const [agent, turn] of turns)
      expect(await introspect(agent, turn)).to.deep.equal({ active: false });
    const tree = flatten(await treeOf(task.id));
    expect(tree.map(({ agentId, status }) => `${agentId} ${status}`)).to.deep.equal([
      'a completed',
      'b completed',
      'c completed',
    ]);
    expect(tree.map(({ scopes }) => scopes)).to.deep.equal([BASE, BASE, BASE]);
  });

  it('cancels a whole tree, tells each provider, and shows a refusal', async () => {
    const bystander = await start('hold bystander');
    const task = await start('b c hold cascade');
    await agents.c.provider.reached('cascade');
    const turns = Object.values(agents).map((agent) => [agent, agent.provider.turns.at(-1)]);

    expect((await (await gateway.client('a', user)).cancel(task.id)).status.state).to.equal(
      TaskState.canceled,
    );
    expect(flatten(await treeOf(task.id)).map(({ status }) => status)).to.deep.equal(
      Array(3).fill('canceled'),
    );
    for (const [agent, turn] of turns)
      expect(await introspect(agent, turn)).to.deep.equal({ active: false });
    await eventually(async () => {
      const notices = flatten(await treeOf(task.id)).map(({ cancelNotice }) => cancelNotice.status);
      expect(notices).to.deep.equal(['delivered', 'refused', 'delivered']);
    });

    const notice = await agents.c.provider.received('cancel');
    expect((await introspect(agents.c, notice)).scopes).to.deep.equal(['cancel:task']);
    expect(await introspect(agents.c, notice, { scopes: ['execute:task'] })).to.deep.equal({
      active: false,
    });
    expect((await treeOf(bystander.id)).status).to.equal('assigned');
  });

  it('keeps a task canceled when its provider completes it late', async () => {
    const client = await gateway.client('b', user);
    const events = client.stream('hold late');
    const { id } = (await events.next()).value.task;
    await client.cancel(id);
    expect((await collect(events)).at(-1).statusUpdate.status.state).to.equal(TaskState.canceled);
    agents.b.provider.open('late');
    await eventually(async () =>
      expect((await treeOf(id)).cancelNotice.status).to.equal('refused'),
    );
    expect(await client.get(id))
      .to.nested.include({ 'status.state': TaskState.canceled })
      .and.not.have.property('artifacts');
  });

  it('tells a provider of a cancel that came before its first word', async () => {
    const script = async (turn) => {
      await turn.gate('silent');
      turn.working();
      await turn.gate();
    };
    const { provider } = await gateway.agent('silent', { script });
    const answer = (await gateway.client('silent', user)).send('go');
    await provider.reached('silent');
    const { body } = await user.api('GET', '/api/tasks?agentId=silent');
    await user.api('POST', `/api/tasks/${body.items[0].id}/cancel`);
    expect((await answer).task.status.state).to.equal(TaskState.canceled);
    provider.open('silent');
    expect((await provider.received('cancel')).body.params.id).to.equal(provider.turns[0].taskId);
  });

  it('cancels the children of a task that completes, direct ones too', async () => {
    const task = await start('hold parent');
    const child = await created(
      agents.a.api('POST', '/api/tasks', {
        agentId: 'c',
        description: 'Side job',
        parentTaskId: task.id,
      }),
    );
    const events = (await gateway.client('a', user)).subscribe(task.id);
    await events.next();
    agents.a.provider.open('parent');
    await collect(events);
    expect((await agents.a.api('GET', `/api/tasks/${child.id}`)).body.status).to.equal('canceled');
    expect((await delegate(agents.a, task.id)).status).to.equal(409);
  });

  it('only narrows scopes, and names the one that is too many', async () => {
    const task = await start('hold narrow', { 'Legate-Scopes': 'execute:task delegate:task' });
    const wider = await delegate(agents.a, task.id, {
      'legate-scopes': 'execute:task status:update',
    });
    expect(wider.status).to.equal(403);
    expect(wider.body.error.message).to.include('status:update');
    const child = (await delegate(agents.a, task.id)).body.task;
    expect((await treeOf(child.id)).scopes).to.deep.equal(['execute:task', 'delegate:task']);
    expect(await failureOf(start('hello', { 'Legate-Scopes': 'pay:anyone' }))).to.include(
      'pay:anyone',
    );
  });

  it('reads the headers of a direct task as it does those of a message', async () => {
    const parent = await start('hold direct');
    const open = (headers) =>
      agents.a.api('POST', '/api/tasks', { agentId: 'c', description: 'Count' }, headers);
    const headers = { 'legate-parent-task': parent.id, 'idempotency-key': 'once' };
    const child = await created(open({ ...headers, 'legate-scopes': 'execute:task' }));
    expect(child).to.deep.include({ rootTaskId: parent.id, scopes: ['execute:task'] });
    expect((await open(headers)).body.code).to.equal('idempotency_key_reused');
    for (const name of ['Legate-Parent-Task', 'Idempotency-Key']) {
      expect((await open({ [name]: '' })).body).to.include({ status: 400, field: name });
    }
  });

  it('lets only the provider delegate, and only under delegate:task', async () => {
    const [task, leaf] = [
      await start('hold only'),
      await start('hold only', { 'Legate-Scopes': 'execute:task' }),
    ];
    expect((await delegate(user, task.id)).status).to.equal(403);
    expect((await delegate(agents.b, task.id)).status).to.equal(404);
    expect((await delegate(agents.a, leaf.id)).body.error.message).to.include('delegate:task');
    expect((await treeOf(task.id)).children).to.deep.equal([]);
  });

  it('caps the depth of a tree', async () => {
    const client = await gateway.client('a', user);
    expect(textsOf((await client.send('a a a end')).task)).to.deep.equal(['a(a(a(end)))']);
    const { task } = await client.send('a a a a end');
    expect(flatten(await treeOf(task.id)).map(({ status }) => status)).to.deep.equal([
      'completed',
      'completed',
      'completed',
      'failed',
    ]);
  });

  it('caps the size of a tree, however many children come at once', async () => {
    const task = await start('hold wide');
    const answers = await Promise.all(
      Array.from({ length: 12 }, () => delegate(agents.a, task.id)),
    );
    expect(answers.filter(({ status }) => status === 200)).to.have.length(5);
    expect(answers.find(({ status }) => status === 403).body.error.message).to.include(
      'maxTreeSize',
    );
    expect((await treeOf(task.id)).children).to.have.length(5);
  });

  it('shows an ancestor how a descendant stands, but not its content or a private agent', async () => {
    await gateway.agent('secret', {}, { visibility: 'private', allowedCallers: ['a'] });
    const task = await start('hold above');
    const child = (await delegate(agents.a, task.id, {}, 'secret')).body.task;
    const seen = await user.api('GET', `/api/tasks/${child.id}`);
    expect(seen.body)
      .to.include({ status: 'completed', agentId: '(private)' })
      .and.not.have.property('history');
    expect(JSON.stringify(await treeOf(task.id))).to.not.include('secret');
    expect((await agents.a.api('GET', `/api/tasks/${child.id}`)).body.artifacts).to.have.length(1);
  });

  it('answers a stranger as it answers for a task that does not exist', async () => {
    const stranger = await gateway.user();
    const task = await start('hold private');
    await agents.a.provider.reached('private');
    const heard = agents.a.provider.requests.length;
    const probes = (id) => [
      ['GetTask', { id }],
      ['CancelTask', { id }],
      ['SubscribeToTask', { id }],
      ['SendMessage', request('more', { taskId: id })],
      ['SendMessage', request('more', { referenceTaskIds: [id] })],
    ];
    const answersFor = (id) =>
      Promise.all(
        ['/agents/a/', '/a2a'].flatMap((path) =>
          probes(id).map(async ([method, params]) => {
            const call = {
              jsonrpc: '2.0',
              id: 1,
              method,
              params: { ...params, ...(params.message && { metadata: { agentId: 'a' } }) },
            };
            const { status, body } = await stranger.api('POST', path, call, {
              'a2a-version': '1.0',
            });
            return { status, body };
          }),
        ),
      );
    const real = await answersFor(task.id);
    expect(real.map(({ body }) => body.error.code)).to.deep.equal(Array(10).fill(-32001));
    expect(real).to.deep.equal(await answersFor(crypto.randomUUID()));
    expect(agents.a.provider.requests).to.have.length(heard);
  });

  it('cancels the live tasks of an agent that is deleted', async () => {
    const { provider } = await gateway.agent('doomed', {}, TOKENS);
    const answer = (await gateway.client('doomed', user)).send('hold');
    await provider.reached();
    expect((await gateway.admin.api('DELETE', '/api/agents/doomed')).status).to.equal(204);
    expect((await answer).task.status.state).to.equal(TaskState.canceled);
    await provider.received('cancel');
  });

  it('finds agents and delegates by agent or skill at the root endpoint', async () => {
    const skills = [{ id: 'rhyme', name: 'Rhyme', description: 'Finds rhymes', tags: ['verse'] }];
    const poet = await gateway.agent('poet', { card: { skills } });
    const root = await connect(gateway.url, { key: user.key });
    expect(
      (await root.send('rhymes')).message.parts[1].data.items.map(({ id }) => id),
    ).to.deep.equal(['poet']);
    for (const metadata of [{ agentId: 'poet' }, { skillId: 'rhyme' }]) {
      const { task } = await root.send(request('ask', { metadata }));
      expect(root.responses.at(-1).headers.get('legate-agent-id')).to.equal('poet');
      expect(textsOf((await root.send(request('moon', { taskId: task.id }))).task)).to.deep.equal([
        'moon',
      ]);
    }
    expect(poet.provider.turns).to.have.length(4);
  });
});
