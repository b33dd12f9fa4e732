import { Type } from '@sinclair/typebox';
import type { Edge } from '../json-route.js';
import type { Route } from '../route.js';
import type { McpTransport } from './transport.js';

const JsonRpcMessage = Type.Object({
  jsonrpc: Type.Literal('2.0'),
  id: Type.Optional(Type.Union([Type.String(), Type.Number()])),
  method: Type.Optional(Type.String()),
  params: Type.Optional(Type.Object({})),
});

const BASES = [
  { path: '/mcp', offer: 'the skills of every agent that you may call' },
  { path: '/agents/{id}/mcp', offer: 'an agent’s skills, resources and prompts' },
];

/** MCP over Streamable HTTP. The SDK is loaded by the first request. */
export function mcpEdge(edge: Edge): { routes: Route[]; stop: () => Promise<void> } {
  let loading: Promise<McpTransport> | undefined;
  const serve =
    (method: 'post' | 'get' | 'delete'): Route['serve'] =>
    async (request, response) => {
      loading ??= import('./transport.js').then(({ McpTransport }) => new McpTransport(edge));
      await (await loading)[method](request, response);
    };
  const routes = BASES.flatMap(({ path, offer }): Route[] => [
    {
      method: 'post',
      path,
      summary: `Use ${offer} over MCP`,
      tag: 'MCP',
      body: JsonRpcMessage,
      response: JsonRpcMessage,
      serve: serve('post'),
    },
    {
      method: 'get',
      path,
      summary: 'Listen for changes of the MCP lists',
      tag: 'MCP',
      response: JsonRpcMessage,
      responseType: 'text/event-stream',
      serve: serve('get'),
    },
    {
      method: 'delete',
      path,
      summary: 'End an MCP session',
      tag: 'MCP',
      status: 204,
      serve: serve('delete'),
    },
  ]);
  return { routes, stop: async () => (await loading)?.close() };
}
