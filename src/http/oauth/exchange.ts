import { Type, type Static } from '@sinclair/typebox';
import type { Request } from 'express';
import { splitScopes } from '../../identity/scopes.js';
import { Text } from '../../registry/view-parts.js';
import { oneOf } from '../../schema.js';
import type { DpopProofs } from '../../tokens/dpop.js';
import { Thumbprint, TtlSeconds } from '../../tokens/requests.js';
import { GATEWAY_AUDIENCE } from '../../tokens/session.js';
import { invalidField } from '../../validation.js';
import { proofOf } from '../auth.js';
import type { Edge } from '../json-route.js';
import type { Route } from '../route.js';
import { OAuthError } from './errors.js';
import { CLIENT_FIELDS, formRoute } from './form-route.js';

export const TOKEN_EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';

const Exchange = Type.Object({
  grant_type: Type.String({ description: TOKEN_EXCHANGE }),
  subject_token: Type.Optional(Type.String({ description: 'The token that you received.' })),
  subject_token_type: Type.Optional(oneOf([ACCESS_TOKEN])),
  requested_token_type: Type.Optional(oneOf([ACCESS_TOKEN])),
  audience: Text,
  resource: Text,
  scope: Text,
  dpop_jkt: Type.Optional(Thumbprint),
  ttl_seconds: Type.Optional(TtlSeconds),
  ...CLIENT_FIELDS,
});
type Exchange = Static<typeof Exchange>;

export function exchangeRoute(edge: Edge, proofs: DpopProofs): Route {
  const { introspection, issuer, publicUrl } = edge;

  /** The key to bind the new token to: that of the request's own proof, or one that it names. */
  async function keyFor(form: Exchange, request: Request): Promise<string | undefined> {
    if (request.headers.dpop === undefined) return form.dpop_jkt;
    const jkt = await proofs.redeem(proofOf(request, publicUrl));
    if (jkt && jkt === (form.dpop_jkt ?? jkt)) return jkt;
    const message = 'The DPoP proof is stale, used, not for this request, or not of dpop_jkt.';
    throw new OAuthError('invalid_dpop_proof', message);
  }

  return formRoute(edge, {
    path: '/oauth/token',
    summary: 'Exchange a token that you received for a narrower one of your own (RFC 8693)',
    body: Exchange,
    response: Type.Object({
      access_token: Type.String(),
      issued_token_type: oneOf([ACCESS_TOKEN]),
      token_type: oneOf(['Bearer', 'DPoP']),
      expires_in: Type.Integer(),
      scope: Type.String(),
    }),
    async handle(client, form, request) {
      // The proof that came with a bound token was used up when the provider verified it.
      const question = { token: subjectTokenOf(form, publicUrl), checksProof: true };
      const source = await introspection.find(client, question);
      if (!source) throw invalidField('subject_token', 'is not an active consumer token for you');
      const { token, session } = await issuer.exchange(await client, source, {
        scopes: splitScopes(form.scope),
        cnfJkt: await keyFor(form, request),
        ttlSeconds: form.ttl_seconds,
      });
      return {
        access_token: token,
        issued_token_type: ACCESS_TOKEN,
        token_type: session.cnfJkt ? 'DPoP' : 'Bearer',
        expires_in: Math.floor((session.expiresAt - session.issuedAt) / 1000),
        scope: session.scopes.join(' '),
      };
    },
  });
}

function subjectTokenOf(form: Exchange, publicUrl: string): string {
  const { audience = GATEWAY_AUDIENCE, resource = publicUrl } = form;
  if (form.grant_type !== TOKEN_EXCHANGE) {
    throw new OAuthError('unsupported_grant_type', `The only grant_type is ${TOKEN_EXCHANGE}.`);
  }
  if (!form.subject_token) throw invalidField('subject_token', 'is required');
  if (!form.subject_token_type) throw invalidField('subject_token_type', 'is required');
  if ('actor_token' in form) throw invalidField('actor_token', 'is not taken: you are the actor');
  if (audience !== GATEWAY_AUDIENCE || resource.replace(/\/$/, '') !== publicUrl) {
    const message = `The only audience is ${GATEWAY_AUDIENCE}, and the only resource is ${publicUrl}.`;
    throw new OAuthError('invalid_target', message);
  }
  return form.subject_token;
}
