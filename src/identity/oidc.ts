import { hash } from 'node:crypto';
import { ADMIN, partyOf, type Caller } from './principal.js';
import type { Principals } from './principals.js';

/** These ask for facts about a person, and say nothing of what the token may do. */
const IDENTITY_SCOPES = ['openid', 'profile', 'email', 'address', 'phone', 'offline_access'];
const NAME_CLAIMS = ['preferred_username', 'email', 'name', 'client_id', 'sub'];

interface ClaimMapping {
  /** The claim that narrows a user's scopes; `scope` by default. */
  oidcScopeClaim?: string;
  /** The subjects who act as the admin. */
  oidcAdmins?: string[];
}

export interface VerifiedClaims {
  iss: string;
  sub: string;
  [claim: string]: unknown;
}

/**
 * The caller that an issuer's verified token stands for, or `undefined` if that user is disabled.
 * A subject becomes a user when first seen. A token can narrow that user's scopes, never widen them.
 */
export async function callerFromClaims(
  { principals, config }: { principals: Principals; config: ClaimMapping },
  claims: VerifiedClaims,
): Promise<Caller | undefined> {
  if (config.oidcAdmins?.includes(claims.sub)) return { ...partyOf(ADMIN), scopes: [] };
  const id = `usr_${hash('sha256', `${claims.iss}\n${claims.sub}`).slice(0, 32)}`;
  const user =
    (await principals.get(id)) ??
    (await principals.createUser({ type: 'user', id }, { id, name: nameIn(claims) }));
  if (user.disabled) return undefined;
  const named = scopesIn(claims[config.oidcScopeClaim ?? 'scope']);
  const scopes = named ? user.scopes.filter((scope) => named.includes(scope)) : user.scopes;
  return { ...partyOf(user), scopes };
}

function nameIn(claims: VerifiedClaims): string {
  const names = NAME_CLAIMS.map((claim) => claims[claim]);
  return String(names.find((name) => typeof name === 'string' && name !== '')).slice(0, 200);
}

/** The scopes to which a claim narrows a token, or `undefined` if it names none. */
function scopesIn(claim: unknown): unknown[] | undefined {
  const all: unknown[] = typeof claim === 'string' ? claim.split(' ') : [claim ?? []].flat();
  const named = all.filter((scope) => scope !== '' && !IDENTITY_SCOPES.includes(scope as string));
  return named.length > 0 ? named : undefined;
}
