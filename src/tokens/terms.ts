import { LegateError } from '../errors.js';
import { assertWithin } from '../identity/scopes.js';
import { merged } from '../merged.js';
import type { Agent } from '../registry/agent.js';
import { invalidField } from '../validation.js';
import { DEFAULT_TTL_SECONDS, GATEWAY_AUDIENCE, type Grant } from './session.js';

/** A grant whose lifetime is still a wish. */
export type Wish = Omit<Grant, 'ttlSeconds'> & { ttlSeconds?: number };

/** Holds a wish for a token to what the task's provider demands of tokens. */
export function grantUnder(auth: Agent['executionAuth'], wish: Wish): Grant {
  const { mode, requiredScopes = [], dpopRequired, tokenTtlSeconds } = auth;
  if (mode === 'external_oauth' || mode === 'mtls') {
    const message = `The provider authenticates callers by ${mode}, so the gateway issues no tokens for it.`;
    throw new LegateError('conflict', message, { details: { mode } });
  }
  if (wish.role === 'consumer' && wish.audience !== GATEWAY_AUDIENCE) {
    assertWithin(requiredScopes, wish.scopes, 'the token, and the provider requires it');
    if (dpopRequired && !wish.cnfJkt) {
      throw invalidField('cnfJkt', 'is required, because the provider requires DPoP');
    }
  }
  const wanted = wish.ttlSeconds ?? tokenTtlSeconds ?? DEFAULT_TTL_SECONDS;
  return merged(wish, { ttlSeconds: Math.min(wanted, tokenTtlSeconds ?? wanted) });
}
