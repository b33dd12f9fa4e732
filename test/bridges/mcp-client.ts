import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import {
  ElicitRequestSchema,
  type CallToolResult,
  type ElicitRequest,
  type ElicitResult,
} from '@modelcontextprotocol/sdk/types.js';
import type { TestGateway } from '../support/gateway.js';

export interface McpClientOptions {
  path?: string;
  headers?: Record<string, string>;
  /** Each request goes to the next of these, as behind a load balancer. */
  replicas?: TestGateway[];
  onQuestion?: (question: ElicitRequest['params']) => ElicitResult;
}

/** The official MCP client, connected to a gateway that also closes it. */
export async function mcpClient(
  gateway: TestGateway,
  { key }: { key: string },
  { path = '/mcp', headers, replicas = [gateway], onQuestion }: McpClientOptions = {},
): Promise<Client> {
  const capabilities = onQuestion ? { elicitation: {} } : {};
  const client = new Client({ name: 'test', version: '1' }, { capabilities });
  if (onQuestion) client.setRequestHandler(ElicitRequestSchema, ({ params }) => onQuestion(params));
  let turn = 0;
  const transport = new StreamableHTTPClientTransport(new URL(gateway.url + path), {
    requestInit: { headers: { authorization: `Bearer ${key}`, ...headers } },
    fetch: (_, init) => fetch(replicas[turn++ % replicas.length]?.url + path, init),
  });
  await client.connect(transport);
  return gateway.own(client);
}

export async function call(client: Client, name: string, input: Record<string, unknown> = {}) {
  const result = (await client.callTool({ name, arguments: input })) as CallToolResult;
  return {
    ...result,
    text: result.content.flatMap((block) => (block.type === 'text' ? block.text : [])).join('\n'),
    task: result._meta?.['legate/task'] as { id: string; state: string },
    error: result._meta?.['legate/error'] as { code: string },
  };
}

export async function toolNames(client: Client): Promise<string[]> {
  return (await client.listTools()).tools.map(({ name }) => name);
}
