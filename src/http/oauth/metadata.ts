import { Type } from '@sinclair/typebox';
import { LegateError } from '../../errors.js';
import { SIGNATURE_ALGORITHMS } from '../../identity/algorithms.js';
import { BASE_SCOPES } from '../../identity/scopes.js';
import { sendJson } from '../problem.js';
import type { Route } from '../route.js';
import { TOKEN_EXCHANGE } from './exchange.js';

const PATH = '/.well-known/oauth-authorization-server';
const AUTH_METHODS = ['client_secret_basic', 'client_secret_post'];
const HEADERS = { 'Access-Control-Allow-Origin': '*', 'Cache-Control': 'public, max-age=300' };

export function metadataRoutes(publicUrl: string): Route[] {
  const metadata = {
    issuer: publicUrl,
    token_endpoint: `${publicUrl}/oauth/token`,
    token_endpoint_auth_methods_supported: AUTH_METHODS,
    introspection_endpoint: `${publicUrl}/oauth/introspect`,
    introspection_endpoint_auth_methods_supported: AUTH_METHODS,
    revocation_endpoint: `${publicUrl}/oauth/revoke`,
    revocation_endpoint_auth_methods_supported: AUTH_METHODS,
    grant_types_supported: [TOKEN_EXCHANGE],
    response_types_supported: [],
    scopes_supported: BASE_SCOPES,
    dpop_signing_alg_values_supported: SIGNATURE_ALGORITHMS,
  };
  const route: Route = {
    method: 'get',
    path: PATH,
    summary: 'Read the authorization server’s metadata (RFC 8414)',
    tag: 'OAuth',
    open: true,
    response: Type.Object({ issuer: Type.String() }),
    serve: (_, response) => sendJson(response, 200, metadata, HEADERS),
  };
  const { pathname } = new URL(publicUrl);
  if (pathname === '/') return [route];

  // Section 3.1 puts an issuer's path after the well-known name, at the root of its origin.
  const inserted: Route = {
    ...route,
    path: `${PATH}/{issuerPath*}`,
    serve(request, response) {
      if (request.path !== PATH + pathname) throw new LegateError('not_found', 'No such issuer.');
      return route.serve(request, response);
    },
  };
  return [route, inserted];
}
