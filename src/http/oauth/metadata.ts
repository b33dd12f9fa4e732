import { Type } from '@sinclair/typebox';
import { LegateError } from '../../errors.js';
import { SIGNATURE_ALGORITHMS } from '../../identity/algorithms.js';
import { BASE_SCOPES } from '../../identity/scopes.js';
import { sendJson } from '../problem.js';
import type { Route } from '../route.js';
import { TOKEN_EXCHANGE } from './exchange.js';

const AUTH_METHODS = ['client_secret_basic', 'client_secret_post'];
const HEADERS = { 'Access-Control-Allow-Origin': '*', 'Cache-Control': 'public, max-age=300' };

export function serverMetadataRoutes(publicUrl: string): Route[] {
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
  const summary = 'Read the authorization server’s metadata (RFC 8414)';
  return wellKnown({ name: 'oauth-authorization-server', summary, publicUrl, metadata });
}

/** Tells clients, MCP's above all, that the operator's issuer makes tokens for this gateway. */
export function resourceMetadataRoutes(publicUrl: string, issuer: string): Route[] {
  const metadata = {
    resource: publicUrl,
    authorization_servers: [issuer],
    bearer_methods_supported: ['header'],
  };
  const summary = 'Read which issuer’s tokens the gateway takes (RFC 9728)';
  return wellKnown({ name: 'oauth-protected-resource', summary, publicUrl, metadata });
}

function wellKnown(spec: {
  name: string;
  summary: string;
  publicUrl: string;
  metadata: Record<string, string | string[]>;
}): Route[] {
  const path = `/.well-known/${spec.name}`;
  const members = Object.entries(spec.metadata).map(
    ([name, value]) =>
      [name, Array.isArray(value) ? Type.Array(Type.String()) : Type.String()] as const,
  );
  const route: Route = {
    method: 'get',
    path,
    summary: spec.summary,
    tag: 'OAuth',
    open: true,
    response: Type.Object(Object.fromEntries(members)),
    serve: (_, response) => sendJson(response, 200, spec.metadata, HEADERS),
  };
  const { pathname } = new URL(spec.publicUrl);
  if (pathname === '/') return [route];

  // Both standards put a server's path after the well-known name, at the root of its origin.
  const inserted: Route = {
    ...route,
    path: `${path}/{publicPath*}`,
    serve(request, response) {
      if (request.path !== path + pathname) throw new LegateError('not_found', 'No such server.');
      return route.serve(request, response);
    },
  };
  return [route, inserted];
}
