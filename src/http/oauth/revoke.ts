import { Type } from '@sinclair/typebox';
import { digest } from '../../digest.js';
import { hasCode } from '../../errors.js';
import type { Edge } from '../json-route.js';
import type { Route } from '../route.js';
import { CLIENT_FIELDS, formRoute } from './form-route.js';

export function revokeRoute(edge: Edge): Route {
  return formRoute(edge, {
    path: '/oauth/revoke',
    summary: 'Revoke a token that you hold (RFC 7009)',
    body: Type.Object({ token: Type.String(), ...CLIENT_FIELDS }),
    response: Type.Object({}),
    async handle(client, { token }) {
      await edge.issuer.revoke(await client, digest(token)).catch((error: unknown) => {
        // Section 2.2: an unknown token is no error.
        if (!hasCode(error, 'not_found')) throw error;
      });
      return {};
    },
  });
}
