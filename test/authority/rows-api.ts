import { generateKeyPairSync } from 'node:crypto';
import { AGENT_SEERS, AGENT_TOKENS, CONSUMER_TOKENS, each, EMPTY } from './row.js';
import { PROVIDER_TOKENS, TASK_SEERS, type Row, type Rows } from './row.js';

const SESSIONS = '/api/execution/sessions';
const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
const PUBLIC_KEY = Buffer.from(
  generateKeyPairSync('ed25519').publicKey.export({ format: 'jwk' }).x!,
  'base64url',
).toString('base64');

const open = (status = 200): Row => ({ answers: [[status, 'everyone']] });
const anyKey = (status = 200): Row => ({ answers: [[status, 'keys']] });
const adminOnly = (status = 200): Row => ({ answers: [[status, 'admin']] });
/** To all others the thing does not exist. `refused` know of it, and so does no token. */
const only = (status: number, who: string, refused = 'tokens'): Row => ({
  answers: [
    [status, who],
    [403, `${refused} tokens`],
  ],
  others: 404,
});
const seersOfAgent = (who = AGENT_SEERS): Row => ({
  answers: [
    [200, who],
    [404, 'anonymous'],
    [403, who === AGENT_SEERS ? 'tokens' : who],
  ],
  others: 404,
});
const step = (who: string): Row => ({
  answers: [
    [200, who],
    [403, `${TASK_SEERS} ${AGENT_TOKENS}`],
  ],
  others: 404,
  spoils: true,
});
const isActive = ({ active }: { active: boolean }) => active;

export const API_ROWS: Rows = {
  ...each(
    [
      'GET /health',
      'GET /ready',
      'GET /openapi.json',
      'GET /.well-known/jwks.json',
      'GET /.well-known/oauth-authorization-server',
      'GET /.well-known/oauth-protected-resource',
    ],
    open(),
  ),
  'GET /metrics': adminOnly(),
  'POST /api/secrets/rotate-signing-key': adminOnly(),
  'POST /api/secrets/reseal': adminOnly(204),

  'GET /api/me': anyKey(),
  'GET /api/me/audit': anyKey(),
  'POST /api/users': { ...adminOnly(201), body: () => ({ name: 'new' }) },
  'GET /api/users': adminOnly(),
  'GET /api/users/{id}': only(200, 'owner admin'),
  'PATCH /api/users/{id}': { ...adminOnly(), body: () => ({ name: 'renamed' }) },
  'POST /api/keys': {
    ...only(201, 'provider owner admin'),
    body: ({ agentId }) => ({ principalId: agentId }),
  },
  'GET /api/keys': anyKey(),
  'DELETE /api/keys/{id}': only(204, 'provider owner admin'),

  [`POST ${SESSIONS}`]: {
    ...only(201, 'consumer', TASK_SEERS),
    body: ({ direct }) => ({ taskId: direct, role: 'consumer' }),
  },
  [`POST ${SESSIONS}/introspect`]: {
    answers: [[200, 'provider']],
    others: EMPTY,
    body: ({ session }) => ({ token: session.token }),
    judge: isActive,
  },
  [`GET ${SESSIONS}/{id}/introspect`]: {
    answers: [[200, 'consumer provider admin']],
    others: EMPTY,
    judge: isActive,
  },
  [`POST ${SESSIONS}/{id}/revoke`]: {
    answers: [
      [200, 'consumer admin'],
      [403, 'provider'],
    ],
    others: 404,
    params: ({ revoked }) => ({ id: revoked.id }),
  },
  [`POST ${SESSIONS}/{id}/participants`]: {
    ...only(200, 'provider', 'consumer'),
    body: () => ({ role: 'provider', endpointUrl: 'https://provider.example.com' }),
  },
  [`GET ${SESSIONS}/{id}/participants/{role}`]: {
    ...only(200, 'consumer provider'),
    params: () => ({ role: 'provider' }),
  },
  'POST /oauth/introspect': {
    answers: [
      [200, 'provider'],
      [400, 'tokens'],
    ],
    others: EMPTY,
    body: ({ session }) => new URLSearchParams({ token: session.token }),
    judge: isActive,
  },
  'POST /oauth/revoke': {
    answers: [[400, 'provider tokens']],
    others: 200,
    body: ({ revoked }) => new URLSearchParams({ token: revoked.token }),
  },
  'POST /oauth/token': {
    answers: [[200, 'provider']],
    others: 400,
    body: ({ session }) =>
      new URLSearchParams({
        grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
        subject_token: session.token,
        subject_token_type: ACCESS_TOKEN,
      }),
  },

  'POST /api/tasks': {
    answers: [
      [201, `${AGENT_SEERS} parentToken ${PROVIDER_TOKENS}`],
      [403, 'consumerToken'],
    ],
    others: 404,
    body: ({ agentId }) => ({ agentId, description: 'More' }),
  },
  'GET /api/tasks': anyKey(),
  ...each(['GET /api/tasks/{id}', 'GET /api/tasks/{id}/tree', 'GET /api/tasks/{id}/usage'], {
    answers: [[200, `${TASK_SEERS} ${AGENT_TOKENS}`]],
    others: 404,
  }),
  'GET /api/tasks/{id}/sessions': {
    answers: [
      [200, AGENT_SEERS],
      [EMPTY, 'ancestor'],
      [403, 'tokens'],
    ],
    others: 404,
    judge: ({ items }) => items.length > 0,
  },
  ...each(['POST /api/tasks/{id}/accept', 'POST /api/tasks/{id}/reject'], {
    ...step('provider'),
    answers: [
      [200, 'provider'],
      [403, `${TASK_SEERS} parentToken`],
    ],
    params: (scene) => ({ id: scene.open }),
  }),
  ...each(
    ['POST /api/tasks/{id}/complete', 'POST /api/tasks/{id}/fail'],
    step(`provider ${PROVIDER_TOKENS}`),
  ),
  ...each(
    ['POST /api/tasks/{id}/verify', 'POST /api/tasks/{id}/dispute'],
    step(`consumer ${CONSUMER_TOKENS}`),
  ),
  'POST /api/tasks/{id}/cancel': step(`consumer admin ${CONSUMER_TOKENS}`),
  'GET /api/tasks/{id}/webhooks': {
    ...only(200, 'consumer admin', TASK_SEERS),
    params: ({ brokered }) => ({ id: brokered }),
  },
  'POST /api/tasks/{id}/rating': {
    ...only(409, 'consumer', TASK_SEERS),
    body: () => ({ stars: 5 }),
  },
  'GET /api/tasks/{id}/rating': only(404, TASK_SEERS),

  'POST /api/agents': {
    answers: [[201, 'owner admin']],
    body: ({ manifest, agentId }) => ({ manifest, id: `${agentId}-too` }),
    spoils: true,
  },
  'GET /api/agents': { answers: [[200, 'anonymous keys tokens']] },
  'GET /api/agents/{id}': seersOfAgent(`${AGENT_SEERS} ${AGENT_TOKENS}`),
  'PATCH /api/agents/{id}': { ...only(200, 'owner admin', AGENT_SEERS), body: () => ({}) },
  'DELETE /api/agents/{id}': { ...only(204, 'owner admin', AGENT_SEERS), spoils: true },
  ...each(
    ['manifest', 'manifest/history', 'manual', 'reputation', 'ratings'].map(
      (part) => `GET /api/agents/{id}/${part}`,
    ),
    seersOfAgent(),
  ),
  'PUT /api/agents/{id}/manifest': {
    ...only(200, 'owner admin', AGENT_SEERS),
    body: ({ manifest }) => manifest,
    spoils: true,
  },
  'GET /api/agents/{id}/manifest/history/{revision}': {
    ...only(200, 'owner admin', AGENT_SEERS),
    params: () => ({ revision: '1' }),
  },
  'POST /api/agents/{id}/check': { ...only(200, 'owner admin', AGENT_SEERS), body: () => ({}) },
  'GET /api/agents/{id}/review': only(404, 'owner admin', AGENT_SEERS),
  'POST /api/agents/{id}/review': {
    ...only(404, 'admin', AGENT_SEERS),
    body: () => ({ decision: 'approve' }),
  },
  'GET /api/reviews': anyKey(),
  'POST /api/manifests/validate': { ...anyKey(), body: ({ manifest }) => manifest },
  'POST /api/pinned-keys': { ...adminOnly(201), body: () => ({ publicKey: PUBLIC_KEY }) },
  'GET /api/pinned-keys': anyKey(),
  'DELETE /api/pinned-keys/{thumbprint}': anyKey(404),

  ...each(['GET /api/approvals', 'GET /api/usage', 'GET /api/policies/schema'], anyKey()),
  ...each(['POST /api/approvals/{id}/approve', 'POST /api/approvals/{id}/deny'], {
    ...only(409, 'owner admin', TASK_SEERS),
    params: ({ open }) => ({ id: open }),
  }),
  ...each(['GET /api/audit', 'GET /api/audit/export', 'GET /api/policies'], adminOnly()),
  'POST /api/policies/test': {
    ...adminOnly(),
    body: ({ agentId, ownerId }) => ({ agentId, principalId: ownerId }),
  },

  'GET /console': open(),
  ...each(['GET /console/oidc/start', 'GET /console/oidc/callback'], open(303)),
  'GET /console/assets/{name}': open(404),
  'GET /api/browser-session': open(),
  ...each(['POST /api/browser-session', 'POST /api/browser-session/links'], {
    answers: [
      [403, 'jwt'],
      [201, 'keys'],
    ],
  }),
  'DELETE /api/browser-session': anyKey(204),
  'POST /api/browser-session/redeem': { ...open(401), body: () => ({ code: 'unknown' }) },
};
