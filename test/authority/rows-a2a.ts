import { request } from '../support/clients.js';
import { AGENT_SEERS, AGENT_TOKENS, each, EMPTY, PROVIDER_TOKENS, type Rows } from './row.js';
import type { Row } from './row.js';

const SEERS = `${AGENT_SEERS} ${AGENT_TOKENS}`;
const CONFIGS = '/tasks/{taskId}/pushNotificationConfigs';
const rpc = (method: string, params: object) => ({ jsonrpc: '2.0', id: 1, method, params });

const seers = (status = 200): Row => ({ answers: [[status, SEERS]], others: 404 });
const credentials = (status = 200): Row => ({ answers: [[status, 'keys tokens']] });
/** A consumer's token may not delegate, and starts no root task either. */
const hirers = (status = 200): Row => ({
  answers: [
    [status, `${AGENT_SEERS} parentToken ${PROVIDER_TOKENS}`],
    [403, 'consumerToken'],
  ],
  others: 404,
});
/** Over A2A, a task does not exist for those who only stand above it in its tree. */
const READERS = `${AGENT_SEERS} parentToken`;
const consumers = (more = ''): Row => ({
  answers: [
    [200, `consumer parentToken ${more}`.trim()],
    [403, READERS],
  ],
  others: 404,
});

function a2aRows(base: string, refusesStrangers: Row): Rows {
  const isRoot = base === '/a2a';
  return {
    [`POST ${base}`]: {
      answers: [
        [200, READERS],
        [EMPTY, isRoot ? 'keys tokens' : SEERS],
      ],
      others: 404,
      body: ({ brokered }) => rpc('GetTask', { id: brokered }),
      judge: ({ result }) => result !== undefined,
    },
    ...each([`POST ${base}/message:send`, `POST ${base}/message:stream`], {
      ...hirers(),
      body: ({ agentId }) => request('hello', { metadata: { agentId } }),
    }),
    ...each(
      [`GET ${base}/tasks`, `GET ${base}/extendedAgentCard`, `GET ${base}/v1/card`],
      refusesStrangers,
    ),
    ...each(
      [
        `GET ${base}/tasks/{taskId}`,
        `GET ${base}/tasks/{taskId}:subscribe`,
        `POST ${base}/tasks/{taskId}:subscribe`,
      ],
      { answers: [[200, READERS]], others: 404 },
    ),
    [`GET ${base}${CONFIGS}`]: consumers(),
    [`POST ${base}/tasks/{taskId}:cancel`]: { ...consumers('admin'), spoils: true },
    [`POST ${base}${CONFIGS}`]: {
      ...consumers(),
      body: ({ webhookUrl }) => ({ id: 'hook', url: webhookUrl }),
    },
    [`GET ${base}${CONFIGS}/{configId}`]: { ...consumers(), params: () => ({ configId: 'hook' }) },
    [`DELETE ${base}${CONFIGS}/{configId}`]: {
      ...consumers(),
      params: () => ({ configId: 'spare' }),
    },
  };
}

export const A2A_ROWS: Rows = {
  ...each(['GET /.well-known/agent-card.json', 'GET /.well-known/agent.json'], {
    answers: [[200, 'everyone']],
  }),
  ...each(
    ['.well-known/agent-card.json', '.well-known/agent.json', 'openapi.json'].map(
      (name) => `GET /agents/{id}/${name}`,
    ),
    {
      answers: [
        [200, SEERS],
        [404, 'anonymous'],
      ],
      others: 404,
    },
  ),
  ...a2aRows('/agents/{id}', seers()),
  ...a2aRows('/a2a', credentials()),

  'POST /mcp': { ...credentials(), body: () => rpc('ping', {}) },
  'GET /mcp': credentials(),
  'DELETE /mcp': credentials(204),
  'POST /agents/{id}/mcp': { ...seers(), body: () => rpc('ping', {}) },
  'GET /agents/{id}/mcp': seers(),
  'DELETE /agents/{id}/mcp': seers(204),
  'POST /agents/{id}/capabilities/{name}': {
    ...hirers(),
    params: () => ({ name: 'echo' }),
    body: () => ({ text: 'hello' }),
  },
  'GET /agents/{id}/data/{path*}': seers(404),
};
