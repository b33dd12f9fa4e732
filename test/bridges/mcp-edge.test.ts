import type { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { ToolListChangedNotificationSchema } from '@modelcontextprotocol/sdk/types.js';
import { expect } from 'chai';
import { failureOf } from '../broker/reading.js';
import { ossa, PAY_NEEDS_APPROVAL } from '../governance/stage.js';
import { defaultScript, type Script } from '../support/agents.js';
import { eventually, TestGateway, type Identity, type PublishedAgent } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { GREET, legacy } from './manifests.js';
import { call, mcpClient, toolNames } from './mcp-client.js';

const script: Script = (turn) => {
  if (turn.text === 'files') {
    return turn.artifact([
      { raw: '-_-_', mediaType: 'image/png' },
      { raw: 'AAAA', mediaType: 'application/pdf', filename: 'a b.pdf' },
      { url: 'https://example.com/report' },
      { data: [1, 2] },
    ]);
  }
  if (turn.text.startsWith('hold')) turn.working('Thinking');
  return defaultScript(turn);
};

forEachStore('Agents as MCP tools', (backend) => {
  let gateway: TestGateway;
  let replicas: TestGateway[];
  let user: Identity;
  let echo: PublishedAgent;
  let client: Client;
  const say = (message: string, through = client) => call(through, 'echo__echo', { message });
  const resume = (input: Record<string, unknown>, through = client) =>
    call(through, 'legate_resume', input);

  before(async () => {
    gateway = await TestGateway.start(backend, { limits: { maxListedTools: 6 } });
    replicas = backend.name === 'redis' ? [gateway, await gateway.replica()] : [gateway];
    user = await gateway.user();
    echo = await gateway.agent('echo', { script });
    client = await mcpClient(gateway, user, { replicas });
  });
  after(() => gateway.close());

  it('gives a streamed text whole, a bare message, and a failure as an error', async () => {
    expect((await say('chunks 3')).content).to.eql([
      { type: 'text', text: 'chunk 1chunk 2chunk 3' },
    ]);
    expect((await say('reply')).text).to.equal('reply');
    expect(await say('fail')).to.include({ isError: true, text: 'It failed.' });
  });

  it('maps files, links and data to content', async () => {
    const link = 'https://example.com/report';
    const pdf = { uri: 'attachment:///a%20b.pdf', mimeType: 'application/pdf', blob: 'AAAA' };
    expect((await say('files')).content).to.eql([
      { type: 'image', data: '+/+/', mimeType: 'image/png' },
      { type: 'resource', resource: pdf },
      { type: 'resource_link', uri: link, name: link },
      { type: 'text', text: '[1,2]' },
    ]);
  });

  it('keeps calls with one contextId in one conversation', async () => {
    for (const contextId of ['a', 'a', 'b'])
      await call(client, 'echo__echo', { message: 'hi', contextId });
    const [first, second, third] = echo.provider.turns.slice(-3).map((turn) => turn.contextId);
    expect(first).to.equal(second).and.not.equal(third);
  });

  it('returns a question with a handle, and a second call resumes the task', async () => {
    const asked = await say('ask');
    expect(asked.text).to.include('What next?').and.include(asked.task.id);
    expect(asked.task.state).to.equal('input-required');
    expect((await resume({ taskId: asked.task.id })).text).to.include('What next?');

    const stranger = await mcpClient(gateway, await gateway.user('stranger'));
    const refused = await resume({ taskId: asked.task.id, answer: 'Mine' }, stranger);
    expect(refused).to.eql(await resume({ taskId: 'no-such-task', answer: 'Mine' }, stranger));

    const done = await resume({ taskId: asked.task.id, answer: 'Rest.' });
    expect(done).to.deep.include({
      text: 'Rest.',
      task: { id: asked.task.id, state: 'completed' },
    });
    expect(echo.provider.turns.at(-1)?.resumed).to.equal(true);
    expect((await resume({ taskId: asked.task.id })).text).to.equal('Rest.');
  });

  it('gives up a task that waits for an answer', async () => {
    const { task } = await say('ask');
    expect((await resume({ taskId: task.id, cancel: true })).task.state).to.equal('canceled');
  });

  it('puts questions to a client that can elicit, and leaves a declined one to the model', async () => {
    const answers = ['ask', 'Twice asked.'];
    const eliciting = await mcpClient(gateway, user, {
      replicas,
      onQuestion: () =>
        answers[0]
          ? { action: 'accept', content: { answer: answers.shift() } }
          : { action: 'decline' },
    });
    expect((await say('ask', eliciting)).text).to.equal('Twice asked.');
    expect((await say('ask', eliciting)).task.state).to.equal('input-required');
  });

  it('reports progress while the agent works', async () => {
    const messages: unknown[] = [];
    const onprogress = ({ message }: { message?: string }) => {
      messages.push(message);
      echo.provider.open('progress');
    };
    const input = { name: 'echo__echo', arguments: { message: 'hold progress' } };
    const { content } = await client.callTool(input, undefined, { onprogress });
    expect(messages[0]).to.equal('Thinking');
    expect(content).to.eql([{ type: 'text', text: 'hold progress' }]);
  });

  it('cancels the task when the client cancels the call', async () => {
    const controller = new AbortController();
    const input = { name: 'echo__echo', arguments: { message: 'hold cancel' } };
    const calling = failureOf(client.callTool(input, undefined, { signal: controller.signal }));
    await echo.provider.reached('cancel');
    const turn = echo.provider.turns.at(-1);
    controller.abort();
    await calling;
    await eventually(() => expect(turn?.signal.aborted).to.equal(true));
  });

  it('finishes the task of a client that only goes away, and gives its result later', async () => {
    const leaving = await mcpClient(gateway, user);
    const calling = failureOf(say('hold leave', leaving));
    await echo.provider.reached('leave');
    const taskId = echo.provider.turns.at(-1)?.headers['legate-task-id'];
    await Promise.all([leaving.close(), calling]);
    const rejoined = resume({ taskId });
    echo.provider.open('leave');
    expect((await rejoined).text).to.equal('hold leave');
  });

  if (backend.name === 'redis') {
    it('hands out a handle when its replica shuts down, which another replica honours', async () => {
      const leaving = await gateway.replica();
      const calling = say('hold drain', await mcpClient(gateway, user, { replicas: [leaving] }));
      await echo.provider.reached('drain');
      await leaving.stop();
      const { task } = await calling;
      expect(task.state).to.equal('working');
      echo.provider.open('drain');
      expect((await resume({ taskId: task.id })).text).to.equal('hold drain');
    });
  }

  it('lists only what the caller may use, and says when that changes', async () => {
    const { url } = echo.provider;
    const needs = { mode: 'platform_token', requiredScopes: ['pay:bills'] };
    await gateway.register({ id: 'hidden', url, visibility: 'private' });
    await gateway.register({ id: 'scoped', url, executionAuth: needs });
    await gateway.register({ manifest: legacy('no-address'), visibility: 'public' });
    expect(await toolNames(client)).to.eql(['echo__echo', 'legate_resume']);
    const unknown = await failureOf(call(client, 'absent__echo'));
    expect(await failureOf(call(client, 'hidden__echo'))).to.equal(
      unknown.replace('absent', 'hidden'),
    );
    expect((await call(client, 'scoped__echo', { message: 'hi' })).error.code).to.equal(
      'insufficient_scope',
    );
    expect(await failureOf(mcpClient(gateway, user, { path: '/agents/hidden/mcp' }))).to.include(
      'agent_not_found',
    );

    const changed = new Promise((resolve) =>
      client.setNotificationHandler(ToolListChangedNotificationSchema, resolve),
    );
    await gateway.admin.api('PATCH', '/api/agents/hidden', { allowedCallers: [user.id] });
    await changed;
    await eventually(async () => expect(await toolNames(client)).to.include('hidden__echo'));
    await gateway.admin.api('DELETE', '/api/agents/hidden');
    expect(await toolNames(client)).to.not.include('hidden__echo');
  });

  it('checks arguments against a skill’s schema, and wraps an input that is no object', async () => {
    const sum = {
      name: 'sum',
      description: 'Adds.',
      input_schema: { type: 'array', items: { type: 'number' } },
    };
    await gateway.register({
      manifest: legacy('typed', { capabilities: [GREET, sum] }),
      url: echo.provider.url,
      visibility: 'internal',
    });
    const own = await mcpClient(gateway, user, { path: '/agents/typed/mcp', replicas });
    expect(await toolNames(own)).to.eql(['greet', 'sum', 'legate_resume']);
    const turns = echo.provider.turns.length;
    expect((await call(own, 'greet', { name: 5 })).text).to.include('/name must be string');
    expect(echo.provider.turns).to.have.length(turns);
    expect((await call(own, 'greet', { name: 'Ada' })).structuredContent).to.eql({ name: 'Ada' });
    expect((await call(own, 'sum', { input: [1, 2] })).text).to.equal('[1,2]');
  });

  it('returns a handle for a task that awaits approval, and its result once approved', async () => {
    await gateway.register({
      id: 'careful',
      manifest: ossa(PAY_NEEDS_APPROVAL),
      url: echo.provider.url,
      visibility: 'internal',
    });
    const own = await mcpClient(gateway, user, { path: '/agents/careful/mcp', replicas });
    const { task, text } = await call(own, 'pay', { message: 'Ten euros.' });
    expect([task.state, text.includes(task.id)]).to.eql(['auth-required', true]);
    await gateway.admin.api('POST', `/api/approvals/${task.id}/approve`);
    expect((await resume({ taskId: task.id }, own)).text).to.equal('Ten euros.');
  });

  it('offers search and call in place of a list that would be too long', async () => {
    const capabilities = ['translate', 'summarize', 'rhyme', 'spell', 'count', 'sort'].map(
      (name) => ({
        ...GREET,
        name,
        description: `Will ${name} a text.`,
      }),
    );
    const { url } = echo.provider;
    await gateway.register({
      manifest: legacy('words', { capabilities }),
      url,
      visibility: 'internal',
    });
    await gateway.register({
      manifest: legacy('secret', { capabilities }),
      url,
      visibility: 'private',
    });
    const asker = await mcpClient(gateway, user);
    expect(await toolNames(asker)).to.eql([
      'legate_search_tools',
      'legate_call_tool',
      'legate_resume',
    ]);

    const found = await call(asker, 'legate_search_tools', { query: 'Make my text rhyme' });
    const tools = found.structuredContent?.tools as { name: string; inputSchema: object }[];
    expect(tools[0]).to.deep.include({ name: 'words__rhyme', inputSchema: GREET.input_schema });
    expect(found.text).to.not.include('secret');
    const run = (name: string) =>
      call(asker, 'legate_call_tool', { name, arguments: { name: 'Ada' } });
    expect((await run('words__rhyme')).structuredContent).to.eql({ name: 'Ada' });
    expect((await run('secret__rhyme')).text).to.equal('Unknown tool: secret__rhyme');
  });
});
