import { IntrospectRequest, IssueRequest } from '../../tokens/requests.js';
import { validator } from '../../validation.js';
import { readJson } from '../body.js';
import { jsonRoute, type Edge } from '../json-route.js';
import { sendJson } from '../problem.js';
import type { Route } from '../route.js';

const checkIntrospection = validator(IntrospectRequest);

export function sessionRoutes(edge: Edge): Route[] {
  const { auth, issuer, introspection, limits } = edge;
  const tag = 'Tokens';
  return [
    {
      method: 'post',
      path: '/api/execution/sessions/introspect',
      summary: 'Check a token that was presented to you',
      tag,
      body: IntrospectRequest,
      async serve(request, response) {
        // The key and the token are read together, but a bad key is the error that counts.
        const caller = auth.require(request);
        const verdict = readJson(request, limits).then((body) =>
          introspection.verify(caller, checkIntrospection(body ?? {})),
        );
        verdict.catch(() => {});
        await caller;
        sendJson(response, 200, await verdict);
      },
    },
    jsonRoute(edge, {
      method: 'post',
      path: '/api/execution/sessions',
      summary: 'Issue a token for a task of yours',
      tag,
      status: 201,
      body: IssueRequest,
      handle: ({ caller, body }) => issuer.issue(caller, body),
    }),
    {
      method: 'get',
      path: '/api/execution/sessions/{id}/introspect',
      summary: 'Read a token’s claims by its id',
      tag,
      async serve(request, response) {
        sendJson(
          response,
          200,
          await introspection.describe(auth.require(request), String(request.params.id)),
        );
      },
    },
    jsonRoute(edge, {
      method: 'post',
      path: '/api/execution/sessions/{id}/revoke',
      summary: 'Revoke a token',
      tag,
      takesTokens: true,
      handle: ({ caller, params }) => issuer.revoke(caller, params.id),
    }),
  ];
}
