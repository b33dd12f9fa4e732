import { Type } from '@sinclair/typebox';
import type { Operation } from '../../a2a/codec.js';
import * as schemas from '../../a2a/v1/schemas.js';
import type { Method, Route } from '../route.js';
import type { A2aEdge } from './edge.js';
import { serveHttpJson } from './http-json.js';
import { serveJsonRpc } from './json-rpc.js';

const CONFIGS = '/tasks/{taskId}/pushNotificationConfigs';

/** In matching order: `/tasks/{taskId}` would take `:subscribe` for a part of the id. */
const HTTP_JSON: [Method, string, Operation][] = [
  ['post', '/message:send', 'send'],
  ['post', '/message:stream', 'stream'],
  ['get', '/tasks', 'list'],
  ['post', '/tasks/{taskId}:cancel', 'cancel'],
  // The specification's text says POST and its protobuf says GET.
  ['post', '/tasks/{taskId}:subscribe', 'subscribe'],
  ['get', '/tasks/{taskId}:subscribe', 'subscribe'],
  ['get', '/tasks/{taskId}', 'get'],
  ['post', CONFIGS, 'createPushConfig'],
  ['get', CONFIGS, 'listPushConfigs'],
  ['get', `${CONFIGS}/{configId}`, 'getPushConfig'],
  ['delete', `${CONFIGS}/{configId}`, 'deletePushConfig'],
  ['get', '/extendedAgentCard', 'extendedCard'],
];

const REFERENCE: Record<Operation, Pick<Route, 'summary' | 'body' | 'query' | 'response'>> = {
  send: { summary: 'Send a message', body: schemas.SendRequest },
  stream: { summary: 'Send a message and stream the events', body: schemas.SendRequest },
  list: { summary: 'List your tasks', query: schemas.ListRequest },
  get: { summary: 'Read a task', query: Type.Omit(schemas.TaskQuery, ['id']) },
  cancel: { summary: 'Cancel a task' },
  subscribe: { summary: 'Stream the events of a task' },
  createPushConfig: { summary: 'Add a webhook', body: Type.Omit(schemas.PushConfig, ['taskId']) },
  listPushConfigs: { summary: 'List the webhooks of a task', query: schemas.PageRequest },
  getPushConfig: { summary: 'Read a webhook' },
  deletePushConfig: { summary: 'Remove a webhook' },
  extendedCard: { summary: 'Read the extended card' },
};

const JsonRpcRequest = Type.Object({
  jsonrpc: Type.Literal('2.0'),
  id: Type.Union([Type.String(), Type.Number()]),
  method: Type.String(),
  params: Type.Optional(Type.Object({})),
});

const BASES = [
  { base: '/agents/{id}', name: 'an agent', tag: 'A2A: agents' },
  { base: '/a2a', name: 'the gateway', tag: 'A2A: gateway' },
];

/** The JSON-RPC and HTTP+JSON bindings of the gateway and of every agent. */
export function a2aRoutes(edge: A2aEdge): Route[] {
  const jsonRpc = BASES.map(({ base, name, tag }): Route => ({
    method: 'post',
    path: base,
    summary: `Call ${name} over JSON-RPC, in A2A 1.0 or 0.3`,
    tag,
    body: JsonRpcRequest,
    serve: (request, response) => serveJsonRpc(edge, request, response),
  }));
  const httpJson = BASES.flatMap(({ base, tag }) =>
    HTTP_JSON.map(([method, path, operation]): Route => ({
      ...REFERENCE[operation],
      method,
      path: base + path,
      tag,
      serve: (request, response) => serveHttpJson(edge, { operation, request, response }),
    })),
  );
  return [...jsonRpc, ...httpJson];
}
