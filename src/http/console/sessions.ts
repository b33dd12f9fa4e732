import type { Foundation } from '../../core.js';
import { digest } from '../../digest.js';
import { callerFromClaims, type VerifiedClaims } from '../../identity/oidc.js';
import { partyOf, type Caller, type Party } from '../../identity/principal.js';
import { randomSecret } from '../../random-secret.js';
import { fromJson, toStored } from '../../store/commits.js';

declare module '../../activity.js' {
  interface Events {
    'browser.signed_in': { by: Party; method: SignInMethod; keyId?: string; subject?: string };
    'browser.signed_out': { by: Party };
  }
}

type SignInMethod = 'key' | 'link' | 'oidc';

/** What a session rests on. It is judged anew at each request, so the session ends with it. */
type Basis = { keyId: string } | { claims: VerifiedClaims };

/** A session or a sign-in link as it is stored, under the hash of its secret. */
type Grant = Basis & { expiresAt: number };

export type KeyHolder = Caller & { keyId: string };

export interface Secret {
  secret: string;
  expiresAt: number;
}

const LINK_SECONDS = 15 * 60;

const sessionKey = (secret: string) => `browser-session:{${digest(secret)}}`;
const linkKey = (secret: string) => `sign-in-link:{${digest(secret)}}`;

/** Sign-ins of browsers, and the one-time links that lead to one. */
export class BrowserSessions {
  readonly #base: Foundation;

  constructor(base: Foundation) {
    this.#base = base;
  }

  openByKey(caller: KeyHolder, method: 'key' | 'link'): Promise<Secret> {
    return this.#open(caller, method, { keyId: caller.keyId });
  }

  /** Of the claims, only those that decide what the caller may do are kept. */
  openByIssuer(caller: Caller, claims: VerifiedClaims): Promise<Secret> {
    const { oidcScopeClaim = 'scope' } = this.#base.config;
    const kept = { [oidcScopeClaim]: claims[oidcScopeClaim], iss: claims.iss, sub: claims.sub };
    return this.#open(caller, 'oidc', { claims: kept });
  }

  async callerOf(secret: string): Promise<Caller | undefined> {
    const [raw] = await this.#base.store.get([sessionKey(secret)]);
    return this.#callerOf(fromJson<Grant>(raw));
  }

  async end(secret: string, by: Party): Promise<void> {
    await this.#base.activity.commit(
      { writes: [{ op: 'delete', key: sessionKey(secret) }] },
      { type: 'browser.signed_out', by: partyOf(by) },
    );
  }

  /** Ends a session whose browser has signed in anew, and so could never sign out of it. */
  async discard(secret: string): Promise<void> {
    await this.#base.store.commit({ writes: [{ op: 'delete', key: sessionKey(secret) }] });
  }

  async createLink({ keyId }: KeyHolder): Promise<Secret> {
    const { write, ...link } = this.#mint({ keyId }, linkKey, LINK_SECONDS);
    await this.#base.store.commit({ writes: [write] });
    return link;
  }

  /** Uses a link up. Of several browsers that race for it, one gets its caller. */
  async redeemLink(secret: string): Promise<KeyHolder | undefined> {
    const { store } = this.#base;
    const key = linkKey(secret);
    const link = toStored<Grant & { keyId: string }>((await store.get([key]))[0]);
    if (!link) return undefined;
    const { ok } = await store.commit({
      expect: [{ key, value: link.raw }],
      writes: [{ op: 'delete', key }],
    });
    const caller = ok ? await this.#callerOf(link.value) : undefined;
    return caller && { ...caller, keyId: link.value.keyId };
  }

  async #open(caller: Caller, method: SignInMethod, basis: Basis): Promise<Secret> {
    const { activity, limits } = this.#base;
    const { write, ...session } = this.#mint(basis, sessionKey, limits.browserSessionSeconds);
    // Several people may act as the admin, and only this tells them apart.
    const credential = 'keyId' in basis ? basis : { subject: basis.claims.sub };
    await activity.commit(
      { writes: [write] },
      { type: 'browser.signed_in', by: partyOf(caller), method, ...credential },
    );
    return session;
  }

  #mint(basis: Basis, keyOf: (secret: string) => string, seconds: number) {
    const secret = randomSecret();
    const ttlMs = Math.ceil(seconds * 1000);
    const grant: Grant = { ...basis, expiresAt: this.#base.now() + ttlMs };
    const write = { op: 'set', key: keyOf(secret), value: JSON.stringify(grant), ttlMs } as const;
    return { secret, expiresAt: grant.expiresAt, write };
  }

  async #callerOf(grant: Grant | undefined): Promise<Caller | undefined> {
    const { config, keys, now } = this.#base;
    if (!grant || grant.expiresAt <= now()) return undefined;
    if ('keyId' in grant) return keys.callerOf(grant.keyId);
    const isOurIssuer = grant.claims.iss === config.oidcIssuer;
    return isOurIssuer ? callerFromClaims(this.#base, grant.claims) : undefined;
  }
}
