import { ConfigError } from '../errors.js';
import type { Party } from '../identity/principal.js';
import { randomSecret } from '../random-secret.js';
import type { Services } from '../services.js';
import { Cipher } from './cipher.js';
import { SharedRecord } from './shared-record.js';

declare module '../activity.js' {
  interface Events {
    'vault.resealed': { by: Party };
  }
}

/**
 * Encrypts what must not be readable in the store. Values are sealed under random data keys, and
 * only the ring of those keys under `LEGATE_SECRET`, so a change of secret rewrites one record.
 */
export class Vault {
  readonly #secret: Cipher;
  readonly #fallback: Cipher | undefined;
  #ring: SharedRecord | undefined;
  /** The newest first. */
  #dataKeys: Cipher[] = [];

  /** `fallback` only opens the ring, which lets replicas change secret one at a time. */
  constructor(secret: string, fallback?: string) {
    this.#secret = new Cipher(secret);
    this.#fallback = fallback ? new Cipher(fallback) : undefined;
  }

  /** The stored ring of data keys. */
  get ring(): SharedRecord {
    if (!this.#ring) throw new Error('The vault has not been unlocked');
    return this.#ring;
  }

  /** Comes before any other use. */
  async unlock(services: Services): Promise<void> {
    this.#ring = new SharedRecord(services, {
      key: 'data-keys:{directory}',
      name: 'the data keys',
      create: () => this.#secret.seal([randomSecret()]),
      adopt: async (sealed) => {
        this.#dataKeys = (await this.#openRing(sealed)).map((key) => new Cipher(key));
        if (this.#secret.made(sealed)) return;
        services.logger.warn(
          'The store still needs LEGATE_FALLBACK_SECRET. Once every replica has the new LEGATE_SECRET, run "legate secrets reseal".',
        );
      },
    });
    await this.#ring.load();
  }

  async seal(value: unknown): Promise<string> {
    const [newest] = this.#dataKeys;
    if (!newest) throw new Error('The vault has not been unlocked');
    return newest.seal(value);
  }

  async open<Value>(sealed: string): Promise<Value> {
    const find = () => this.#dataKeys.find((key) => key.made(sealed));
    // Another replica may have begun to use a key that this one has yet to hear of.
    if (!find()) await this.ring.load();
    const key = find();
    if (!key) throw new Error('A value was sealed under a key that this store does not have');
    return key.open<Value>(sealed);
  }

  /** Puts the ring under `LEGATE_SECRET`, with a new key for all that is sealed from now on. */
  reseal(by: Party): Promise<void> {
    return this.ring.update(
      async (sealed) => this.#secret.seal([randomSecret(), ...(await this.#openRing(sealed))]),
      { type: 'vault.resealed', by },
    );
  }

  async #openRing(sealed: string): Promise<string[]> {
    const secret = [this.#secret, this.#fallback].find((cipher) => cipher?.made(sealed));
    if (secret) return secret.open<string[]>(sealed);
    throw new ConfigError(
      'The store was encrypted with another secret. Set LEGATE_SECRET to that secret, ' +
        'or give it in LEGATE_FALLBACK_SECRET while you rotate.',
    );
  }
}
