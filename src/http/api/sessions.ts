import { Type, type Static, type TSchema } from '@sinclair/typebox';
import { Actor, type Caller } from '../../identity/principal.js';
import { Scopes } from '../../identity/scopes.js';
import { Time } from '../../schema.js';
import { IntrospectRequest, IssueRequest, Role } from '../../tokens/requests.js';
import { validator } from '../../validation.js';
import { alongside } from '../auth.js';
import { hasSmallBody, readJson } from '../body.js';
import { jsonRoute, type Edge } from '../json-route.js';
import { sendJson } from '../problem.js';
import type { Route } from '../route.js';

const tag = 'Tokens';

const Claims = Type.Object({
  active: Type.Literal(true),
  id: Type.String({ description: 'base64url(SHA-256(token))' }),
  taskId: Type.String(),
  role: Role,
  subject: Type.String({ description: 'The holder’s principal id.' }),
  scopes: Scopes,
  audience: Type.String(),
  cnfJkt: Type.Optional(Type.String()),
  actorChain: Type.Array(Actor),
  providerTaskId: Type.Optional(Type.String()),
  issuedAt: Time,
  expiresAt: Time,
});
const Verdict = Type.Union([Claims, Type.Object({ active: Type.Literal(false) })]);

export function sessionRoutes(edge: Edge): Route[] {
  const { auth, issuer, introspection } = edge;
  return [
    eagerRoute(edge, {
      path: '/api/execution/sessions/introspect',
      summary: 'Check a token that was presented to you',
      body: IntrospectRequest,
      response: Verdict,
      handle: (caller, body) => introspection.verify(caller, body),
    }),
    eagerRoute(edge, {
      path: '/api/execution/sessions',
      summary: 'Issue a token for a task of yours',
      status: 201,
      body: IssueRequest,
      response: Type.Composite([Claims, Type.Object({ token: Type.String() })]),
      handle: (caller, body) => issuer.issue(caller, body),
    }),
    {
      method: 'get',
      path: '/api/execution/sessions/{id}/introspect',
      summary: 'Read a token’s claims by its id',
      tag,
      response: Verdict,
      async serve(request, response) {
        const id = String(request.params.id);
        sendJson(response, 200, await introspection.describe(auth.require(request), id));
      },
    },
    jsonRoute(edge, {
      method: 'post',
      path: '/api/execution/sessions/{id}/revoke',
      summary: 'Revoke a token',
      tag,
      takesTokens: true,
      response: Type.Object({ id: Type.String(), active: Type.Literal(false), revokedAt: Time }),
      handle: ({ caller, params }) => issuer.revoke(caller, params.id),
    }),
  ];
}

/** A POST whose handler starts while the caller is still being authenticated. */
function eagerRoute<Body extends TSchema>(
  { auth, limits }: Edge,
  spec: Pick<Route, 'path' | 'summary' | 'status' | 'response'> & {
    body: Body;
    handle(caller: Promise<Caller>, body: Static<Body>): Promise<object>;
  },
): Route {
  const check = validator(spec.body);
  return {
    ...spec,
    method: 'post',
    tag,
    async serve(request, response) {
      const caller = auth.require(request);
      if (!hasSmallBody(request)) await caller;
      const work = readJson(request, limits).then((body) => spec.handle(caller, check(body ?? {})));
      sendJson(response, spec.status ?? 200, await alongside(caller, work));
    },
  };
}
