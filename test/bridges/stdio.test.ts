import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { TaskState } from '../../src/a2a/model.js';
import type { Skill } from '../../src/manifests/profile.js';
import { serverProfile } from '../../src/upstreams/mcp/description.js';
import { eventually } from '../support/gateway.js';
import { temporaryFolder } from '../support/machine.js';
import { connected, connector, failure, stdio, type Connected } from './connected.js';
import { isRunning, ODD_SERVER } from './providers.js';

describe('An MCP server on stdio', () => {
  const secretArgs = ['--token', 'hidden1', '--api-key=hidden2', 'postgres://u:hidden3@db/x'];
  const server = { ...stdio(ODD_SERVER, '/srv', ...secretArgs), env: { API_KEY: 'hidden4' } };
  let agent: Connected;
  const seen = async () => (await agent.call('seen')).data;
  const holding = (held: number) =>
    eventually(async () => expect(await seen()).to.include({ held }));
  const ids = (found: Pick<Connected, 'profile'>) => found.profile.skills.map(({ id }) => id);

  it('is not started for an agent that comes from the API', async () => {
    const error = await failure(connected({ servers: [server] }, { target: { fromFile: false } }));
    expect(error.message).to.include("only from the operator's manifest files");
  });

  it('names the reason when its command cannot be started', async () => {
    const error = await failure(
      connected({ servers: [{ ...server, command: 'no-such-command' }] }),
    );
    expect(error.message).to.equal('The MCP server could not be started (ENOENT).');
  });

  it('is given a pause between tries, even if it has never come up', async () => {
    const log = join(temporaryFolder(), 'starts');
    const script = `require('fs').appendFileSync(process.argv[1], 'x'); process.exit(7)`;
    const clock = { nowMs: Date.now() };
    const { discover } = connector(
      { servers: [stdio('-e', script, log)] },
      { now: () => clock.nowMs },
    );
    expect((await failure(discover())).code).to.equal('provider_unreachable');
    // With the clock set back, the first short pause is too long to be waited out.
    clock.nowMs -= 10_000;
    const refusal = await failure(discover());
    expect(refusal.code).to.equal('provider_unavailable');
    expect(refusal.message).to.include('exited with code 7');
    expect(readFileSync(log, 'utf8')).to.equal('x');
  });

  it('is listed again if it changes while it is first listed', async () => {
    const found = await connector({ servers: [stdio(ODD_SERVER, '--growing')] }).discover();
    expect(ids(found)).to.include('late');
  });

  describe('that is running', () => {
    let changes = 0;
    before(async () => {
      process.env.GATEWAY_ONLY = 'x';
      agent = await connected(
        { servers: [server], maxMessageBytes: 100_000, retries: 2 },
        { changed: () => changes++ },
      ).finally(() => delete process.env.GATEWAY_ONLY);
    });
    afterEach(() => agent.call('release'));
    after(() => agent.close());

    it('is one process with one handshake and a minimal environment, whoever calls', async () => {
      const first = await seen();
      const second = await agent.call('seen', {}, { consumerId: 'bob' });
      expect(second.data).to.include({ pid: first.pid, handshakes: 1 });
      expect(first.env).to.include({ API_KEY: 'hidden4' }).and.not.have.property('GATEWAY_ONLY');
    });

    it('has its paged list followed, and a change of it noticed', async () => {
      expect(ids(agent)).to.include.members(['greet', 'grow']).and.not.include('late');
      await agent.call('grow');
      await eventually(() => expect(changes).to.equal(1));
      expect(ids(await agent.discover())).to.include('late');
    });

    it('fails the task on isError, with the secrets of its environment and arguments masked', async () => {
      const { state, text, parts } = await agent.call('refuse');
      expect(state).to.equal(TaskState.failed);
      expect(text).to.include('Bad key [redacted] /srv --token [redacted]');
      expect(JSON.stringify(parts)).to.not.include('hidden');
    });

    it('has a tool that insists on it run as one of MCP’s own tasks', async () => {
      expect((await agent.call('as_task')).text).to.equal('run as a task');
    });

    it('never has a question shown to a consumer who may not be the one it is for', async () => {
      const other = agent.call('hold', {}, { consumerId: 'bob' });
      await holding(1);
      expect((await agent.call('ask')).text).to.include('cannot tell which');
      await agent.call('release');
      expect((await other).state).to.equal(TaskState.completed);
    });

    it('does not have the question of a canceled call shown to the next consumer', async () => {
      const controller = new AbortController();
      const canceled = failure(agent.call('ask_later', {}, { signal: controller.signal }));
      await holding(1);
      controller.abort();
      await canceled;
      const bobs = await agent.call('release_and_stay', {}, { consumerId: 'bob' });
      expect(bobs.text).to.include('cannot tell which');
    });

    it('does not have a question that replaces a withdrawn one shown to another consumer', async () => {
      expect((await agent.call('ask_again')).text).to.equal('A first question');
      const bobs = await agent.call('release_and_stay', {}, { consumerId: 'bob' });
      expect(bobs.text).to.include('cannot tell which');
    });

    it('has calls of a tool that asks take turns, so that each gets its own question', async () => {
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

    it('cannot pile up requests of its own', async () => {
      await agent.call('pester');
      await eventually(async () => expect((await seen()).pongs).to.be.within(16, 20));
    });

    it('is told of a cancel and of a timeout', async () => {
      const before = await seen();
      const controller = new AbortController();
      const canceled = failure(agent.call('hold', {}, { signal: controller.signal }));
      await holding(1);
      controller.abort();
      await canceled;
      const late = await failure(agent.call('hold', {}, { timeoutMs: 30 }));
      expect(late.code).to.equal('provider_timeout');
      expect(await seen()).to.include({ canceled: Number(before.canceled) + 2, held: 2 });
    });

    it('loses only the call whose answer is garbled, missing or too large', async () => {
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

    it('loses only the call whose answer has a malformed envelope', async () => {
      const answers = [
        { result: {}, error: null },
        { error: { code: 'hidden4', message: 'No.' } },
        { error: { code: 1, message: { toString: 1 } } },
      ];
      for (const answer of answers) {
        const error = await failure(agent.call('utter', { messages: [{ id: 'own', ...answer }] }));
        expect(error.message).to.equal('The MCP server wrote output that is not JSON-RPC.');
      }
    });

    it('does no harm with other malformed messages', async () => {
      const messages = [
        { id: { toString: 1 }, result: {} },
        { method: 5, result: {} },
        { method: 'notifications/cancelled', params: null },
        { method: 'notifications/tasks/status', params: null },
        ...Array.from({ length: 40 }, (_, id) => ({ id, method: 'ping', params: null })),
      ];
      expect((await agent.call('utter', { messages })).text).to.equal('uttered');
      const { taskId, text } = await agent.call('ask', {}, { timeoutMs: 2000 });
      expect(text).to.equal('Which city?');
      await agent.send({ taskId, parts: [{ text: 'Oslo' }] });
    });

    it('is started again after a crash, and gets the call again only if that is safe', async () => {
      const folder = temporaryFolder();
      const safe = await agent.call('crash_once_safely', { marker: join(folder, 'a') });
      expect(safe.text).to.equal('survived');
      const unsafe = await failure(agent.call('crash_once', { marker: join(folder, 'b') }));
      expect(unsafe.message).to.equal('The MCP server exited with code 4.');
      expect(await seen()).to.include({ handshakes: 1, canceled: 0 });
    });
  });

  it('is ended with all that it started, even if it ignores signals', async () => {
    agent = await connected({ servers: [stdio(ODD_SERVER, '--stubborn')] });
    const { pid, child } = await seen().finally(() => agent.close());
    expect(isRunning(pid as number)).to.equal(false);
    await eventually(() => expect(isRunning(child as number)).to.equal(false));
  });

  describe('with a manifest', () => {
    const declaring = (...skills: Partial<Skill>[]) => ({
      profile: {
        ...serverProfile(undefined),
        skillsInferred: false,
        skills: skills.map((skill) => ({ id: '', name: '', description: '', tags: [], ...skill })),
      },
    });
    afterEach(() => agent.close());

    it('offers only the capabilities and resources that it maps', async () => {
      const hello = { id: 'hello', mcpTool: 'greet', outputSchema: { type: 'object' } };
      const resources = [{ uri: 'db://users', capability: 'query-users' }];
      agent = await connected(
        { servers: [server], resources },
        declaring(hello, { id: 'query-users' }, { id: 'absent' }),
      );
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
      agent = await connected({ servers }, declaring({ id: 'route-to-mcp' }));
      expect(ids(agent)).to.include.members(['a_greet', 'b_seen']).and.not.include('b_greet');
      const [a, b] = await Promise.all([agent.call('a_seen'), agent.call('b_seen')]);
      expect(a.data.pid).to.not.equal(b.data.pid);
      expect(agent.warnings[0]).to.include('dead is left out');
    });
  });
});
