import { EventEmitter, once } from 'node:events';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { expect } from 'chai';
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
  const server = new McpServer({ name: 'worker', version: '1.0.0' });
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
  const capabilities = ['whoami', 'wait'].map((name) => ({ name, description: name }));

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

  it('verifies each task’s token, and takes a control token only to cancel that task’s call', async () => {
    let verify: Middleware = (_, response) => response.writeHead(401).end();
    const host = gateway.own(await hostMcp(worker, (...given) => verify(...given)));
    const { key } = await gateway.register({
      manifest: legacy('guarded', { capabilities }),
      protocol: 'mcp',
      url: `${host.url}/mcp`,
      visibility: 'internal',
      executionAuth: { mode: 'platform_token' },
    });
    verify = requireMcpSession(
      new ExecutionSessionVerifier({ gatewayUrl: gateway.url, apiKey: key }),
    );

    for (const _ of ['first', 'on the same session']) {
      const { body, headers } = await user.api('POST', '/agents/guarded/capabilities/whoami');
      expect(body.text).to.equal(headers.get('legate-task-id'));
    }
    await startAndCancel('guarded');

    const notice = host.requests.find(({ method }) => method === 'notifications/cancelled');
    const { authorization = '' } = notice?.headers ?? {};
    const ownId = `${String(notice?.headers['legate-task-id'])}:1`;
    for (const message of [
      { method: 'notifications/cancelled', params: { requestId: 'another-task:1' } },
      { method: 'tools/call', id: ownId, params: { name: 'whoami', requestId: ownId } },
    ]) {
      const body = JSON.stringify({ jsonrpc: '2.0', ...message });
      const response = await fetch(`${host.url}/mcp`, {
        method: 'POST',
        headers: { authorization },
        body,
      });
      expect(response.status).to.equal(403);
    }
  });
});
