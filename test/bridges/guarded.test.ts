import { EventEmitter, once } from 'node:events';
import { InMemoryTaskStore } from '@modelcontextprotocol/sdk/experimental/tasks';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { expect } from 'chai';
import type { TaskRecord } from '../../src/tasks/record.js';
import type { Middleware } from '../../src/verifier/guard.js';
import {
  ExecutionSessionVerifier,
  mcpSessionOf,
  requireMcpSession,
} from '../../src/verifier/index.js';
import { eventually, TestGateway, type Identity } from '../support/gateway.js';
import { legacy } from './manifests.js';
import { hostMcp } from './providers.js';

const events = new EventEmitter();

function worker() {
  const taskStore = new InMemoryTaskStore();
  const capabilities = { tasks: { cancel: {}, requests: { tools: { call: {} } } } };
  const server = new McpServer({ name: 'worker', version: '1.0.0' }, { capabilities, taskStore });
  server.experimental.tasks.registerToolTask(
    'job',
    { execution: { taskSupport: 'required' } },
    {
      async createTask(extra) {
        const task = await extra.taskStore.createTask({ pollInterval: 20 });
        events.emit('job', () => taskStore.getTask(task.taskId));
        return { task };
      },
      getTask: (extra) => extra.taskStore.getTask(extra.taskId),
      getTaskResult: () => ({ content: [] }),
    },
  );
  server.registerTool('whoami', {}, (extra) => ({
    content: [{ type: 'text', text: mcpSessionOf(extra).taskId }],
  }));
  server.registerTool('wait', {}, async ({ signal }) => {
    events.emit('started');
    await once(signal, 'abort');
    events.emit('canceled');
    return { content: [] };
  });
  return { server };
}

describe('An HTTP MCP server that checks who calls', () => {
  let gateway: TestGateway;
  let user: Identity;
  const capabilities = ['whoami', 'wait', 'job'].map((name) => ({ name, description: name }));

  before(async () => {
    gateway = await TestGateway.start();
    user = await gateway.user();
  });
  after(() => gateway.close());

  async function startAndCancel(id: string): Promise<void> {
    const [started, canceled] = [once(events, 'started'), once(events, 'canceled')];
    const path = `/agents/${id}/capabilities/wait`;
    const { body } = await user.api('POST', path, {}, { prefer: 'respond-async', cookie: 'a=b' });
    await started;
    await user.api('POST', `/api/tasks/${body.id}/cancel`);
    await canceled;
  }

  for (const transport of ['mcp', 'sse']) {
    it(`gets its API key on every request to /${transport}, and nothing of the caller’s`, async () => {
      const host = gateway.own(await hostMcp(worker));
      const credentials = { headers: { 'X-Api-Key': 'provider-secret' } };
      const id = `keyed-${transport}`;
      const url = `${host.url}/${transport}`;
      await gateway.register({ id, protocol: 'mcp', url, credentials, visibility: 'internal' });
      await startAndCancel(id);
      await gateway.inside.refresher.refresh(id);
      await gateway.admin.api('DELETE', `/api/agents/${id}`);
      const methods = ['initialize', 'GET', 'tools/list', 'tools/call', 'notifications/cancelled'];
      if (transport === 'mcp') methods.push('DELETE');
      await eventually(() =>
        expect(host.requests.map(({ method }) => method)).to.include.members(methods),
      );
      for (const { headers } of host.requests) {
        expect(headers).to.include({ 'x-api-key': 'provider-secret' });
        expect(headers).to.not.have.any.keys('authorization', 'cookie');
      }
    });
  }

  describe('by their tasks’ tokens', () => {
    let host: Awaited<ReturnType<typeof hostMcp>>;
    let verify: Middleware = (_, response) => response.writeHead(401).end();
    const publish = (id: string) =>
      gateway.register({
        manifest: legacy(id, { capabilities }),
        protocol: 'mcp',
        url: `${host.url}/mcp`,
        visibility: 'internal',
        executionAuth: { mode: 'platform_token' },
      });
    const guardOf = ({ key }: Identity) =>
      requireMcpSession(new ExecutionSessionVerifier({ gatewayUrl: gateway.url, apiKey: key }));
    let guard: Middleware;
    const start = (path: string, caller = user) =>
      caller.api('POST', `/agents/${path}`, {}, { prefer: 'respond-async' });

    before(async () => {
      host = gateway.own(await hostMcp(worker, (...given) => verify(...given)));
      guard = guardOf(await publish('guarded'));
    });
    beforeEach(() => (verify = guard));

    it('verifies each one, and takes a control token only to cancel that task’s call', async () => {
      for (const _ of ['first', 'on the same session']) {
        const { body, headers } = await user.api('POST', '/agents/guarded/capabilities/whoami');
        expect(body.text).to.equal(headers.get('legate-task-id'));
      }
      await startAndCancel('guarded');

      const notice = host.requests.find(({ method }) => method === 'notifications/cancelled');
      const { authorization = '' } = notice?.headers ?? {};
      const ownId = notice?.params?.requestId;
      for (const message of [
        { method: 'notifications/cancelled', params: { requestId: 'another-task:1' } },
        { method: 'tasks/cancel', id: 1, params: { taskId: 'another', requestId: ownId } },
        { method: 'tools/call', id: ownId, params: { name: 'whoami', requestId: ownId } },
      ]) {
        const body = JSON.stringify({ jsonrpc: '2.0', ...message });
        const sent = { method: 'POST', headers: { authorization }, body };
        expect((await fetch(`${host.url}/mcp`, sent)).status).to.equal(403);
      }
    });

    it('takes a cancel that comes before the gateway has stored anything of the call', async () => {
      const { journal, calls, catalogue } = gateway.inside;
      const { body } = await user.api('POST', '/api/tasks', {
        agentId: 'guarded',
        description: 'x',
      });
      const task = (await journal.read(body.id))?.value as TaskRecord;
      const { agent } = await catalogue.findFor({ ...task.consumer, scopes: [] }, 'guarded');
      const call = calls.call({ task, agent, signal: new AbortController().signal });
      const params = { requestId: `${task.id}:1` };
      const headers = await call.cancelHeaders?.(params.requestId)('POST', `${host.url}/mcp`);
      const notice = JSON.stringify({ jsonrpc: '2.0', method: 'notifications/cancelled', params });
      verify = (request, response) => guard(request, response, () => response.writeHead(202).end());
      const sent = { method: 'POST', headers, body: notice };
      expect((await fetch(`${host.url}/mcp`, sent)).status).to.equal(202);
    });

    it('serves a call that waited for the handshake of a task that was canceled', async () => {
      const newcomer = await gateway.user();
      verify = (...given) => events.emit('held', () => guard(...given));
      const held = once(events, 'held');
      const first = await start('guarded/capabilities/whoami', newcomer);
      const [letThrough] = await held;
      verify = guard;
      const second = await start('guarded/capabilities/whoami', newcomer);
      await newcomer.api('POST', `/api/tasks/${first.body.id}/cancel`);
      letThrough();
      await eventually(async () => {
        const { body } = await newcomer.api('GET', `/api/tasks/${second.body.id}`);
        expect(body.status).to.equal('completed');
      });
    });

    it('has one of MCP’s own tasks canceled', async () => {
      verify = (_, __, next) => next();
      verify = guardOf(await publish('listed'));
      const created = once(events, 'job');
      const { body } = await start('listed/capabilities/job');
      const [read] = await created;
      await eventually(() => expect(host.requests.at(-1)?.method).to.equal('tasks/result'));
      await user.api('POST', `/api/tasks/${body.id}/cancel`);
      await eventually(async () => expect((await read()).status).to.equal('cancelled'));
    });
  });
});
