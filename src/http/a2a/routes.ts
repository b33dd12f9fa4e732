import { Type } from '@sinclair/typebox';
import type { Operation } from '../../a2a/codec.js';
import * as schemas from '../../a2a/v1/schemas.js';
import { AgentCard } from '../card-schema.js';
import type { Method, Route } from '../route.js';
import type { A2aEdge } from './edge.js';
import { serveHttpJson, serveLegacyCard } from './http-json.js';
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

const EVENTS = { response: schemas.Event, responseType: 'text/event-stream' };
const TaskPage = Type.Object({ tasks: Type.Array(schemas.Task), nextPageToken: Type.String() });
const PushConfigPage = Type.Object({
  configs: Type.Array(schemas.PushConfig),
  nextPageToken: Type.String(),
});

const REFERENCE: Record<Operation, Pick<Route, 'summary' | 'body' | 'query' | 'response'>> = {
  send: { summary: 'Send a message', body: schemas.SendRequest, response: schemas.Event },
  stream: { summary: 'Send a message and stream the events', body: schemas.SendRequest, ...EVENTS },
  list: { summary: 'List your tasks', query: schemas.ListRequest, response: TaskPage },
  get: {
    summary: 'Read a task',
    query: Type.Omit(schemas.TaskQuery, ['id']),
    response: schemas.Task,
  },
  cancel: { summary: 'Cancel a task', response: schemas.Task },
  subscribe: { summary: 'Stream the events of a task', ...EVENTS },
  createPushConfig: {
    summary: 'Add a webhook',
    body: Type.Omit(schemas.PushConfig, ['taskId']),
    response: schemas.PushConfig,
  },
  listPushConfigs: {
    summary: 'List the webhooks of a task',
    query: schemas.PageRequest,
    response: PushConfigPage,
  },
  getPushConfig: { summary: 'Read a webhook', response: schemas.PushConfig },
  deletePushConfig: {
    summary: 'Remove a webhook',
    response: Type.Object({}, { maxProperties: 0 }),
  },
  extendedCard: { summary: 'Read the extended card', response: AgentCard },
};

const JsonRpcRequest = Type.Object({
  jsonrpc: Type.Literal('2.0'),
  id: Type.Union([Type.String(), Type.Number()]),
  method: Type.String(),
  params: Type.Optional(Type.Object({})),
});

const JsonRpcResponse = Type.Object(
  {
    jsonrpc: Type.Literal('2.0'),
    id: Type.Union([Type.String(), Type.Number(), Type.Null()]),
    result: Type.Optional(Type.Unknown()),
    error: Type.Optional(Type.Object({ code: Type.Integer(), message: Type.String() })),
  },
  { description: 'A streaming method answers with server-sent events, each of this shape.' },
);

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
    response: JsonRpcResponse,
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
  const legacyCards = BASES.map(({ base, tag }): Route => ({
    method: 'get',
    path: `${base}/v1/card`,
    summary: 'Read the extended card in the shape of A2A 0.3',
    tag,
    response: AgentCard,
    serve: (request, response) => serveLegacyCard(edge, request, response),
  }));
  return [...jsonRpc, ...httpJson, ...legacyCards];
}
