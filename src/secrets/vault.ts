import { hkdfSync, webcrypto } from 'node:crypto';
import { decodeProtectedHeader } from 'jose/decode/protected_header';
import { compactDecrypt } from 'jose/jwe/compact/decrypt';
import { CompactEncrypt } from 'jose/jwe/compact/encrypt';
import { ConfigError } from '../errors.js';

interface VaultKey {
  kid: string;
  key: Promise<webcrypto.CryptoKey>;
}

function deriveKey(secret: string): VaultKey {
  const derive = (purpose: string, bytes: number) =>
    Buffer.from(hkdfSync('sha256', secret, 'legate', purpose, bytes));
  return {
    kid: derive('vault key id', 6).toString('base64url'),
    key: webcrypto.subtle.importKey('raw', derive('vault key', 32), 'AES-GCM', false, [
      'encrypt',
      'decrypt',
    ]),
  };
}

/** Encrypts what must not be readable in the store, as compact JWEs under `LEGATE_SECRET`. */
export class Vault {
  readonly #current: VaultKey;
  readonly #keys: VaultKey[];

  /** `fallbacks` only decrypt, which lets replicas change secret one at a time. */
  constructor(secret: string, fallbacks: string[] = []) {
    this.#current = deriveKey(secret);
    this.#keys = [this.#current, ...fallbacks.map(deriveKey)];
  }

  async seal(value: unknown): Promise<string> {
    return new CompactEncrypt(Buffer.from(JSON.stringify(value)))
      .setProtectedHeader({ alg: 'dir', enc: 'A256GCM', kid: this.#current.kid })
      .encrypt(await this.#current.key);
  }

  async open<Value>(sealed: string): Promise<Value> {
    const { kid } = decodeProtectedHeader(sealed);
    const match = this.#keys.find((candidate) => candidate.kid === kid);
    if (!match) {
      throw new ConfigError(
        'The store was encrypted with another secret. Set LEGATE_SECRET to that secret, ' +
          'or give it in LEGATE_FALLBACK_SECRET while you rotate.',
      );
    }
    const { plaintext } = await compactDecrypt(sealed, await match.key);
    return JSON.parse(Buffer.from(plaintext).toString()) as Value;
  }
}
