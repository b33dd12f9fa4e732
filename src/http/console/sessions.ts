import { randomBytes } from 'node:crypto';
import { digest } from '../../digest.js';
import type { ApiKeys } from '../../identity/keys.js';
import { partyOf, type Caller, type Party } from '../../identity/principal.js';
import { standingKeys, standingOf } from '../../identity/principals.js';
import type { Services } from '../../services.js';
import { fromJson, toStored } from '../../store/commits.js';

declare module '../../activity.js' {
  interface Events {
    'browser.signed_in': { by: Party; method: SignInMethod };
    'browser.signed_out': { by: Party };
  }
}

type SignInMethod = 'key' | 'link' | 'oidc';

/** A session or a sign-in link as it is stored, under the hash of its secret. */
interface Grant {
  holder: Party;
  /** The key that it was derived from, and dies with. */
  keyId?: string;
  expiresAt: number;
}

export interface Secret {
  secret: string;
  expiresAt: number;
}

const LINK_SECONDS = 15 * 60;

const sessionKey = (secret: string) => `browser-session:{${digest(secret)}}`;
const linkKey = (secret: string) => `sign-in-link:{${digest(secret)}}`;

/** Sign-ins of browsers, and the one-time links that lead to one. */
export class BrowserSessions {
  readonly #services: Services;
  readonly #keys: ApiKeys;

  constructor(services: Services, parts: { keys: ApiKeys }) {
    this.#services = services;
    this.#keys = parts.keys;
  }

  async open(caller: Caller, method: SignInMethod): Promise<Secret> {
    const { activity, limits } = this.#services;
    const { write, ...session } = this.#mint(caller, sessionKey, limits.browserSessionSeconds);
    await activity.commit(
      { writes: [write] },
      { type: 'browser.signed_in', by: partyOf(caller), method },
    );
    return session;
  }

  async callerOf(secret: string): Promise<Caller | undefined> {
    const [raw] = await this.#services.store.get([sessionKey(secret)]);
    return this.#callerOf(fromJson<Grant>(raw));
  }

  async end(secret: string, by: Party): Promise<void> {
    await this.#services.activity.commit(
      { writes: [{ op: 'delete', key: sessionKey(secret) }] },
      { type: 'browser.signed_out', by: partyOf(by) },
    );
  }

  async createLink(caller: Caller): Promise<Secret> {
    const { write, ...link } = this.#mint(caller, linkKey, LINK_SECONDS);
    await this.#services.store.commit({ writes: [write] });
    return link;
  }

  /** Uses a link up. Of several browsers that race for it, one gets its caller. */
  async redeemLink(secret: string): Promise<Caller | undefined> {
    const { store } = this.#services;
    const key = linkKey(secret);
    const link = toStored<Grant>((await store.get([key]))[0]);
    if (!link) return undefined;
    const { ok } = await store.commit({
      expect: [{ key, value: link.raw }],
      writes: [{ op: 'delete', key }],
    });
    return ok ? this.#callerOf(link.value) : undefined;
  }

  #mint(caller: Caller, keyOf: (secret: string) => string, seconds: number) {
    const secret = randomBytes(32).toString('base64url');
    const ttlMs = Math.ceil(seconds * 1000);
    const expiresAt = this.#services.now() + ttlMs;
    const grant: Grant = { holder: partyOf(caller), keyId: caller.keyId, expiresAt };
    const write = { op: 'set', key: keyOf(secret), value: JSON.stringify(grant), ttlMs } as const;
    return { secret, expiresAt, write };
  }

  async #callerOf(grant: Grant | undefined): Promise<Caller | undefined> {
    const { store, now } = this.#services;
    if (!grant || grant.expiresAt <= now()) return undefined;
    if (grant.keyId) return this.#keys.callerOf(grant.keyId);
    const principal = standingOf(grant.holder, await store.get(standingKeys(grant.holder)));
    return principal && { ...grant.holder, scopes: principal.scopes };
  }
}
