import { Type } from '@sinclair/typebox';
import { assertAdmin, partyOf } from '../../identity/principal.js';
import { fields } from '../../schema.js';
import { jsonRoute, type Edge } from '../json-route.js';
import type { Route } from '../route.js';

export function secretRoutes(edge: Edge): Route[] {
  const tag = 'Secrets';
  return [
    jsonRoute(edge, {
      method: 'post',
      path: '/api/secrets/rotate-signing-key',
      summary: 'Sign cards with a new key from now on (admin)',
      tag,
      body: fields({
        revoke: Type.Optional(
          Type.Boolean({ description: 'Withdraw all earlier keys at once, as after a leak.' }),
        ),
      }),
      response: Type.Object({ kid: Type.String() }),
      handle({ caller, body }) {
        assertAdmin(caller, 'rotate the signing key');
        return edge.signer.rotate(partyOf(caller), body);
      },
    }),
    jsonRoute(edge, {
      method: 'post',
      path: '/api/secrets/reseal',
      summary: 'Put the store under the current LEGATE_SECRET (admin)',
      tag,
      status: 204,
      handle({ caller }) {
        assertAdmin(caller, 'reseal the store');
        return edge.vault.reseal(partyOf(caller));
      },
    }),
  ];
}
