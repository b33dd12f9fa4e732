import { hkdfSync, webcrypto } from 'node:crypto';
import { decodeProtectedHeader } from 'jose/decode/protected_header';
import { compactDecrypt } from 'jose/jwe/compact/decrypt';
import { CompactEncrypt } from 'jose/jwe/compact/encrypt';

/** Encrypts JSON as compact JWEs, under a key derived from a secret. */
export class Cipher {
  readonly #kid: string;
  readonly #key: Promise<webcrypto.CryptoKey>;

  constructor(secret: string) {
    const derive = (purpose: string, bytes: number) =>
      Buffer.from(hkdfSync('sha256', secret, 'legate', purpose, bytes));
    this.#kid = derive('vault key id', 6).toString('base64url');
    this.#key = webcrypto.subtle.importKey('raw', derive('vault key', 32), 'AES-GCM', false, [
      'encrypt',
      'decrypt',
    ]);
  }

  made(sealed: string): boolean {
    return decodeProtectedHeader(sealed).kid === this.#kid;
  }

  async seal(value: unknown): Promise<string> {
    return new CompactEncrypt(Buffer.from(JSON.stringify(value)))
      .setProtectedHeader({ alg: 'dir', enc: 'A256GCM', kid: this.#kid })
      .encrypt(await this.#key);
  }

  async open<Value>(sealed: string): Promise<Value> {
    const { plaintext } = await compactDecrypt(sealed, await this.#key);
    return JSON.parse(Buffer.from(plaintext).toString()) as Value;
  }
}
