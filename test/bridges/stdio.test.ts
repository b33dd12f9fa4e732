import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import type { McpAddress, Skill } from '../../src/manifests/profile.js';
import { serverProfile } from '../../src/upstreams/mcp/description.js';
import { connected, failure, stdio, type Connected } from './connected.js';
import { eventually, isRunning, ODD_SERVER } from './providers.js';

describe('An MCP server on stdio', () => {
  const server = { ...stdio(ODD_SERVER), env: { API_KEY: 'very-secret' } };
  let agent: Connected;
  const start = async (
    more: Partial<McpAddress> = {},
    options?: Parameters<typeof connected>[1],
  ) => {
    agent = await connected({ servers: [server], ...more }, options);
  };
  const seen = async () => (await agent.call('seen')).data;
  const ids = (found: Pick<Connected, 'profile'>) => found.profile.skills.map(({ id }) => id);
  afterEach(() => agent.close());

  it('is one process with one handshake and a minimal environment, whoever calls', async () => {
    process.env.GATEWAY_ONLY = 'x';
    await start().finally(() => delete process.env.GATEWAY_ONLY);
    const first = await seen();
    const second = await agent.call('seen', {}, { consumerId: 'bob' });
    expect(second.data).to.include({ pid: first.pid, handshakes: 1 });
    expect(first.env).to.include({ API_KEY: 'very-secret' }).and.not.have.property('GATEWAY_ONLY');
  });

  it('is not started for an agent that comes from the API', async () => {
    const error = await failure(start({}, { target: { fromFile: false } }));
    expect(error.message).to.include("only from the operator's manifest files");
  });

  it('names the reason when its command cannot be started', async () => {
    const error = await failure(start({ servers: [{ ...server, command: 'no-such-command' }] }));
    expect(error.message).to.equal('The MCP server could not be started (ENOENT).');
  });

  it('has its paged list followed, and a change of it noticed', async () => {
    let changes = 0;
    await start({}, { changed: () => changes++ });
    expect(ids(agent)).to.include.members(['greet', 'grow']).and.not.include('late');
    await agent.call('grow');
    await eventually(() => changes);
    expect(ids(await agent.discover())).to.include('late');
  });

  it('fails the task on isError, with its secrets masked', async () => {
    await start();
    expect(await agent.call('refuse')).to.include({
      state: TaskState.failed,
      text: 'Bad key [redacted]',
    });
  });

  it('has a tool that insists on it run as one of MCP’s own tasks', async () => {
    await start();
    expect((await agent.call('as_task')).text).to.equal('run as a task');
  });

  it('is told of a cancel and of a timeout', async () => {
    await start();
    const controller = new AbortController();
    const canceled = failure(agent.call('hold', {}, { signal: controller.signal }));
    await eventually(async () => (await seen()).held);
    controller.abort();
    await canceled;
    expect((await failure(agent.call('hold', {}, { timeoutMs: 30 }))).code).to.equal(
      'provider_timeout',
    );
    expect(await seen()).to.include({ canceled: 2, held: 2 });
  });

  it('fails the call on which it crashes, and is started again for the next', async () => {
    await start();
    const before = await seen();
    expect((await failure(agent.call('crash'))).message).to.equal(
      'The MCP server exited with code 3.',
    );
    expect((await seen()).pid)
      .to.be.a('number')
      .and.not.equal(before.pid);
  });

  it('loses only the call whose answer is garbled, missing or too large', async () => {
    await start({ maxMessageBytes: 100_000 });
    const bystander = agent.call('hold');
    expect((await agent.call('chatter')).text).to.equal('fine');
    expect((await failure(agent.call('garble'))).message).to.include('not JSON-RPC');
    const babbled = agent.call('babble', {}, { timeoutMs: 500 });
    expect((await failure(babbled)).message).to.include('not JSON-RPC');
    const flooded = await failure(agent.call('flood', { bytes: 3_000_000 }));
    expect(flooded.message).to.include('larger than max_message_size (100000 bytes)');
    await agent.call('release');
    expect((await bystander).text).to.equal('released');
  });

  it('gets a call again after a crash only if the tool is safe to repeat', async () => {
    await start({ retries: 2 });
    const folder = mkdtempSync(join(tmpdir(), 'legate-'));
    const safe = await agent.call('crash_once_safely', { marker: join(folder, 'a') });
    const unsafe = await failure(agent.call('crash_once', { marker: join(folder, 'b') }));
    rmSync(folder, { recursive: true });
    expect(safe.text).to.equal('survived');
    expect(unsafe.message).to.include('exited with code 4');
  });

  it('never has a question shown to a consumer who may not be the one it is for', async () => {
    await start();
    const other = agent.call('hold', {}, { consumerId: 'bob' });
    await eventually(async () => (await seen()).held);
    expect((await agent.call('ask')).text).to.include('cannot tell which');
    await agent.call('release');
    expect((await other).state).to.equal(TaskState.completed);
  });

  it('has calls of a tool that asks take turns, so that each gets its own question', async () => {
    await start();
    const { taskId } = await agent.call('ask');
    const declined = await agent.send({ taskId, parts: [], metadata: { action: 'decline' } });
    expect(declined.text).to.equal('decline');
    const names = ['ada', 'bob', 'cy'];
    const asked = await Promise.all(
      names.map((consumerId) => agent.call('ask', { message: consumerId }, { consumerId })),
    );
    expect(asked.map(({ text }) => text)).to.eql(names);
    const done = await Promise.all(
      asked.map((turn) => agent.send({ taskId: turn.taskId, parts: [{ text: turn.text }] })),
    );
    expect(done.map(({ text }) => text)).to.eql(names);
  });

  it('is ended with all that it started, even if it ignores signals', async () => {
    await start({ servers: [stdio(ODD_SERVER, '--stubborn')] });
    const { pid, child } = await seen();
    await agent.close();
    expect(isRunning(pid as number)).to.equal(false);
    await eventually(() => !isRunning(child as number));
  });

  describe('with a manifest', () => {
    const declaring = (...skills: Partial<Skill>[]) => ({
      profile: {
        ...serverProfile(undefined),
        skillsInferred: false,
        skills: skills.map((skill) => ({ id: '', name: '', description: '', tags: [], ...skill })),
      },
    });

    it('offers only the capabilities and resources that it maps', async () => {
      const hello = { id: 'hello', mcpTool: 'greet', outputSchema: { type: 'object' } };
      const resources = [{ uri: 'db://users', capability: 'query-users' }];
      await start({ resources }, declaring(hello, { id: 'query-users' }, { id: 'absent' }));
      expect(ids(agent)).to.eql(['hello', 'query-users']);
      expect(agent.warnings.join()).to.include('absent');
      expect((await agent.call('hello', { name: 'Ada' })).data).to.eql({ message: 'Hello, Ada!' });
      expect((await agent.call('query-users')).data).to.eql({ count: 2 });
      expect((await failure(agent.call('crash'))).code).to.equal('invalid_request');
      const metadata = { 'urn:legate:mcp': { method: 'resources/read', uri: 'db://salaries' } };
      expect((await failure(agent.send({ metadata }))).code).to.equal('not_found');
    });

    it('offers the tools of several upstreams under their names, and survives a dead one', async () => {
      const dead = { ...stdio('-e', ''), name: 'dead' };
      const servers = [{ ...server, name: 'a' }, { ...server, name: 'b', tools: ['seen'] }, dead];
      await start({ servers }, declaring({ id: 'route-to-mcp' }));
      expect(ids(agent)).to.include.members(['a_greet', 'b_seen']).and.not.include('b_greet');
      const [a, b] = await Promise.all([agent.call('a_seen'), agent.call('b_seen')]);
      expect(a.data.pid).to.not.equal(b.data.pid);
      expect(agent.warnings[0]).to.include('dead is left out');
    });
  });
});
