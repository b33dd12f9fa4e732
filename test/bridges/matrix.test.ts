import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { expect } from 'chai';
import { z } from 'zod';
import { request } from '../support/clients.js';
import { TestGateway, type Identity } from '../support/gateway.js';
import { forEachStore } from '../support/stores.js';
import { legacy } from './manifests.js';
import { call, mcpClient } from './mcp-client.js';
import { hostMcp, plainService } from './providers.js';

const TRACE_ID = '0af7651916cd43dd8448eb211c80319c';
const headers = { cookie: 'theme=dark', traceparent: `00-${TRACE_ID}-b7ad6b7169203331-01` };
const input = { name: 'Ada' };

function greeter() {
  const server = new McpServer({ name: 'greeter', version: '1.0.0' });
  server.registerTool('greet', { inputSchema: { name: z.string() } }, ({ name }) => ({
    content: [{ type: 'text', text: JSON.stringify({ message: `Hello, ${name}!` }) }],
  }));
  return { server };
}

forEachStore('Three ways in, to three kinds of provider', (backend) => {
  let gateway: TestGateway;
  let user: Identity;
  const seen: Record<string, { headers: Record<string, unknown> }[]> = {};

  before(async () => {
    gateway = await TestGateway.start(backend);
    user = await gateway.user();
    const settings = (id: string) => ({
      manifest: legacy(id),
      visibility: 'internal',
      credentials: { headers: { 'X-Api-Key': 'provider-secret' } },
      executionAuth: { mode: 'platform_token' },
    });
    const script = (turn) =>
      turn.artifact([{ data: { message: `Hello, ${turn.message.parts[0].data.name}!` } }]);
    seen.a2a = (await gateway.agent('a2a', { script }, settings('a2a'))).provider.requests;
    const [mcp, http] = [gateway.own(await hostMcp(greeter)), gateway.own(await plainService())];
    await gateway.register({ ...settings('mcp'), protocol: 'mcp', url: `${mcp.url}/mcp` });
    await gateway.register({ ...settings('http'), protocol: 'http', url: http.url });
    Object.assign(seen, { mcp: mcp.requests, http: http.requests });
  });
  after(() => gateway.close());

  const ways = {
    async A2A(id: string, caller = user, more = {}) {
      const client = await gateway.client(id, caller, { headers: { ...headers, ...more } });
      const { task } = await client.send(
        request([{ data: input }], { metadata: { skillId: 'greet' } }),
      );
      return { taskId: task?.id, output: task?.artifacts?.[0]?.parts.at(-1)?.data };
    },
    async MCP(id: string, caller = user, more = {}) {
      const client = await mcpClient(gateway, caller, { headers: { ...headers, ...more } });
      await client.listTools();
      const result = await call(client, `${id}__greet`, input);
      if (result.isError) throw new Error(result.text);
      return { taskId: result.task.id, output: result.structuredContent };
    },
    async REST(id: string, caller = user, more = {}) {
      const path = `/agents/${id}/capabilities/greet`;
      const reply = await caller.api('POST', path, input, { ...headers, ...more });
      if (reply.status !== 200) throw new Error(reply.body.detail);
      return { taskId: reply.headers.get('legate-task-id'), output: reply.body };
    },
  };

  for (const [way, greet] of Object.entries(ways)) {
    for (const id of ['a2a', 'mcp', 'http']) {
      it(`${way} to ${id}: an ordinary task, with the provider's key, a token and the trace`, async () => {
        const { taskId, output } = await greet(id);
        expect(output).to.eql({ message: 'Hello, Ada!' });
        const { body } = await user.api('GET', `/api/tasks/${taskId}`);
        expect(body).to.include({ agentId: id, skillId: 'greet', status: 'completed' });
        const sent = seen[id].findLast((one) => one.headers['legate-task-id'] === taskId)?.headers;
        expect(sent?.authorization).to.match(/^Bearer est_/);
        expect(sent?.traceparent).to.include(TRACE_ID);
        for (const one of seen[id]) {
          expect(one.headers['x-api-key']).to.equal('provider-secret');
          expect(JSON.stringify(one.headers)).to.not.include(user.key).and.not.include('theme=');
        }
      });
    }

    it(`${way} passes admission, with the caller's scopes, parent and idempotency key`, async () => {
      const refusal = await greet('http', user, { 'Legate-Scopes': 'pay:bills' }).catch(String);
      expect(refusal).to.include('pay:bills');

      const once = { 'Idempotency-Key': way };
      const [first, again] = [await greet('http', user, once), await greet('http', user, once)];
      expect(again).to.eql(first);

      const manifest = legacy(`boss-${way.toLowerCase()}`);
      const boss = await gateway.register({ manifest, visibility: 'internal' });
      const parent = await user.api('POST', '/api/tasks', { agentId: boss.id, description: 'Go' });
      await boss.api('POST', `/api/tasks/${parent.body.id}/accept`);
      const { taskId } = await greet('mcp', boss, { 'Legate-Parent-Task': parent.body.id });
      const tree = await user.api('GET', `/api/tasks/${parent.body.id}/tree`);
      expect(tree.body.children.map((child) => child.id)).to.eql([taskId]);
    });
  }

  it('reuses a consumer’s MCP session, whichever way the call came in', async () => {
    await ways.REST('mcp');
    const before = seen.mcp.length;
    for (const greet of Object.values(ways)) await greet('mcp');
    expect(seen.mcp.slice(before).map((one) => one.method)).to.eql(Array(3).fill('tools/call'));
  });
});
