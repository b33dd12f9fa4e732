import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import { expect } from 'chai';
import {
  ExecutionSessionVerifier,
  mcpSessionOf,
  requireMcpSession,
} from '../../src/verifier/index.js';
import { failureOf, listen, startLenientGateway, type LenientGateway } from './stage.js';

describe('requireMcpSession on a plain HTTP server', () => {
  let gateway: LenientGateway;
  let provider: Awaited<ReturnType<typeof listen>>;
  let client: Client;

  before(async () => {
    gateway = await startLenientGateway();
    const guard = requireMcpSession(new ExecutionSessionVerifier(gateway.access));
    provider = await listen((request, response) =>
      guard(request, response, async () => {
        const server = new McpServer({ name: 'test', version: '1.0.0' });
        server.registerTool('whoami', {}, (extra) => ({
          content: [
            { type: 'text', text: `${extra.authInfo?.clientId} ${mcpSessionOf(extra).taskId}` },
          ],
        }));
        const transport = new StreamableHTTPServerTransport({ sessionIdGenerator: undefined });
        response.on('close', () => server.close());
        await server.connect(transport);
        await transport.handleRequest(request, response);
      }),
    );
  });
  afterEach(() => client.close());
  after(() => Promise.all([provider.close(), gateway.close()]));

  function connect(token: string): Promise<void> {
    const requestInit = { headers: { authorization: `Bearer ${token}` } };
    client = new Client({ name: 'test', version: '1.0.0' });
    return client.connect(
      new StreamableHTTPClientTransport(new URL(provider.url), { requestInit }),
    );
  }

  it('hands the session to tools, until the token is revoked', async () => {
    const token = gateway.issue();
    await connect(token);
    const { content } = await client.callTool({ name: 'whoami' });
    expect(content).to.deep.equal([{ type: 'text', text: 'alice task' }]);
    gateway.revoke(token);
    expect(await failureOf(client.callTool({ name: 'whoami' }))).to.include({ code: 401 });
  });

  it('refuses a control token', async () => {
    const token = gateway.issue({ scopes: ['cancel:task'], providerTaskId: 'task' });
    expect(await failureOf(connect(token))).to.include({ code: 403 });
  });

  it('takes a control token for the cancellation of its own task’s call', async () => {
    const token = gateway.issue({ scopes: ['cancel:task'], providerTaskId: 'task:1' });
    const cancel = async (requestId: string) => {
      const headers = {
        authorization: `Bearer ${token}`,
        accept: 'application/json, text/event-stream',
        'content-type': 'application/json',
      };
      const notice = { jsonrpc: '2.0', method: 'notifications/cancelled', params: { requestId } };
      const body = JSON.stringify(notice);
      return (await fetch(provider.url, { method: 'POST', headers, body })).status;
    };
    expect([await cancel('task:1'), await cancel('other:1')]).to.deep.equal([202, 403]);
  });

  it('does not reach the server when the gateway fails', async () => {
    const token = gateway.issue((response) => response.destroy());
    expect(await failureOf(connect(token))).to.include({ code: 503 });
  });
});
