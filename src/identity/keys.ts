import { LRUCache } from 'lru-cache';
import { digest } from '../digest.js';
import { LegateError } from '../errors.js';
import { merged } from '../merged.js';
import { randomSecret } from '../random-secret.js';
import type { Services } from '../services.js';
import { fromJson, retryOnConflict, toStored } from '../store/commits.js';
import { readPage, type Page, type PageQuery } from '../store/paging.js';
import type { Write } from '../store/store.js';
import { ADMIN_ID, partyOf, type Caller, type Party, type Principal } from './principal.js';
import { standingKeys, standingOf } from './principals.js';

declare module '../activity.js' {
  interface Events {
    'key.created': { by: Party; key: ApiKey };
    'key.revoked': { by: Party; key: ApiKey };
  }
}

export interface ApiKey {
  id: string;
  hash: string;
  holder: Party;
  generation?: number;
  name?: string;
  createdAt: number;
  expiresAt?: number;
  /** A revoked key's record stays, so that a file which names the key cannot bring it back. */
  revokedAt?: number;
}

export interface NewKey {
  key: ApiKey;
  /** The secret, which is shown once. */
  apiKey: string;
  writes: Write[];
}

export function apiKeyKey(id: string): string {
  return `key:{directory}:${id}`;
}

const keysOf = (principalId: string) => `keys:{directory}:${principalId}`;
const idOfHash = (hash: string) => `key_${hash.slice(0, 22)}`;
const adminWith = (keyId: string): Caller => ({ type: 'admin', id: ADMIN_ID, scopes: [], keyId });

export function keyIdOf(apiKey: string): string {
  return idOfHash(digest(apiKey));
}

/** API keys, of which only hashes are stored. The admin's configured key has no record at all. */
export class ApiKeys {
  readonly #services: Services;
  readonly #adminHash: string;
  /** Whose key each one is. That never changes, and knowing it saves a round trip. */
  readonly #holders = new LRUCache<string, Party>({ max: 10_000 });

  constructor(services: Services, adminKey: string) {
    this.#services = services;
    this.#adminHash = digest(adminKey);
  }

  async authenticate(apiKey: string): Promise<Caller | undefined> {
    const hash = digest(apiKey);
    if (hash !== this.#adminHash) return this.#callerOf(idOfHash(hash), hash);
    return adminWith(idOfHash(hash));
  }

  /** The caller that a key stands for now, for a credential that was derived from that key. */
  async callerOf(keyId: string): Promise<Caller | undefined> {
    if (keyId !== idOfHash(this.#adminHash)) return this.#callerOf(keyId);
    return adminWith(keyId);
  }

  /** Whether a key still works, given the value of its `apiKeyKey`. */
  isLive(id: string, raw: string | undefined, holder: Principal): boolean {
    if (id === idOfHash(this.#adminHash)) return true;
    const key = fromJson<ApiKey>(raw);
    return this.#works(key) && key?.generation === holder.generation;
  }

  /** Makes a key without storing it, so that the caller can store it with its principal. */
  prepare(
    holder: Principal,
    options: { name?: string; expiresAt?: number; apiKey?: string },
  ): NewKey {
    const prefix = { user: 'wusu_', agent: 'wusel_', admin: 'wusa_' }[holder.type];
    const apiKey = options.apiKey ?? prefix + randomSecret();
    const hash = digest(apiKey);
    const key: ApiKey = {
      id: idOfHash(hash),
      hash,
      holder: partyOf(holder),
      generation: holder.generation,
      name: options.name,
      createdAt: this.#services.now(),
      expiresAt: options.expiresAt,
    };
    const writes: Write[] = [
      { op: 'set', key: apiKeyKey(key.id), value: JSON.stringify(key) },
      { op: 'index', key: keysOf(holder.id), member: key.id, score: key.createdAt },
    ];
    return { key, apiKey, writes };
  }

  async create(by: Party, holder: Principal, options: Parameters<ApiKeys['prepare']>[1]) {
    const { key, apiKey, writes } = this.prepare(holder, options);
    await this.#services.activity.commit({ writes }, { type: 'key.created', by: partyOf(by), key });
    return { key, apiKey };
  }

  async get(id: string): Promise<ApiKey | undefined> {
    return fromJson<ApiKey>((await this.#services.store.get([apiKeyKey(id)]))[0]);
  }

  async list(holder: Principal, query: PageQuery): Promise<Page<ApiKey>> {
    const index = keysOf(holder.id);
    const page = await readPage<ApiKey>(this.#services.store, {
      ...query,
      index,
      keyOf: apiKeyKey,
    });
    return { ...page, items: page.items.filter((key) => key.generation === holder.generation) };
  }

  revoke(by: Party, id: string): Promise<ApiKey> {
    const { store, activity, now } = this.#services;
    return retryOnConflict(async () => {
      const stored = toStored<ApiKey>((await store.get([apiKeyKey(id)]))[0]);
      if (!stored) throw new LegateError('not_found', 'No such key.');
      if (stored.value.revokedAt) return stored.value;
      const key = { ...stored.value, revokedAt: now() };
      const { ok } = await activity.commit(
        {
          expect: [{ key: apiKeyKey(id), value: stored.raw }],
          writes: [
            { op: 'set', key: apiKeyKey(id), value: JSON.stringify(key) },
            { op: 'unindex', key: keysOf(key.holder.id), member: id },
          ],
        },
        { type: 'key.revoked', by: partyOf(by), key },
      );
      return ok ? key : undefined;
    });
  }

  async #callerOf(id: string, hash?: string): Promise<Caller | undefined> {
    const { store } = this.#services;
    const known = this.#holders.get(id);
    const [raw, ...hinted] = await store.get([
      apiKeyKey(id),
      ...(known ? standingKeys(known) : []),
    ]);
    const key = fromJson<ApiKey>(raw);
    if (!key || !this.#works(key) || (hash !== undefined && key.hash !== hash)) return undefined;

    const wasKnown = known?.id === key.holder.id;
    if (!wasKnown) this.#holders.set(id, key.holder);
    const values = wasKnown ? hinted : await store.get(standingKeys(key.holder));
    const principal = standingOf(key.holder, values);
    if (!principal || principal.generation !== key.generation) return undefined;
    return merged(key.holder, { scopes: principal.scopes, keyId: id });
  }

  #works(key: ApiKey | undefined): boolean {
    if (!key || key.revokedAt) return false;
    return key.expiresAt === undefined || key.expiresAt > this.#services.now();
  }
}
