import canonicalize from 'canonicalize';
import type { CryptoKey, JWK } from 'jose';
import { calculateJwkThumbprint } from 'jose/jwk/thumbprint';
import { FlattenedSign } from 'jose/jws/flattened/sign';
import { exportJWK } from 'jose/key/export';
import { generateKeyPair } from 'jose/key/generate/keypair';
import { importJWK } from 'jose/key/import';
import { fromJson, retryOnConflict } from '../store/commits.js';
import type { Store } from '../store/store.js';
import type { Vault } from './vault.js';

const ALGORITHM = 'ES256';
const SIGNING_KEYS = 'signing-keys:{directory}';

interface SigningKey {
  publicJwk: JWK;
  sealedPrivateJwk: string;
}

async function generate(vault: Vault): Promise<SigningKey> {
  const pair = await generateKeyPair(ALGORITHM, { extractable: true });
  const publicJwk = await exportJWK(pair.publicKey);
  const kid = await calculateJwkThumbprint(publicJwk);
  return {
    publicJwk: { ...publicJwk, kid, alg: ALGORITHM, use: 'sig' },
    sealedPrivateJwk: await vault.seal(await exportJWK(pair.privateKey)),
  };
}

/** Signs agent cards with the key that all replicas share. */
export class CardSigner {
  readonly #publicJwk: JWK;
  readonly #privateKey: CryptoKey | Uint8Array;

  private constructor(publicJwk: JWK, privateKey: CryptoKey | Uint8Array) {
    this.#publicJwk = publicJwk;
    this.#privateKey = privateKey;
  }

  static async open(store: Store, vault: Vault): Promise<CardSigner> {
    const key = await retryOnConflict(async () => {
      const [existing] = fromJson<SigningKey[]>((await store.get([SIGNING_KEYS]))[0]) ?? [];
      if (existing) return existing;
      const fresh = await generate(vault);
      const { ok } = await store.commit({
        expect: [{ key: SIGNING_KEYS, value: undefined }],
        writes: [{ op: 'set', key: SIGNING_KEYS, value: JSON.stringify([fresh]) }],
      });
      return ok ? fresh : undefined;
    });
    const privateJwk = await vault.open<JWK>(key.sealedPrivateJwk);
    return new CardSigner(key.publicJwk, await importJWK(privateJwk, ALGORITHM));
  }

  get jwks(): { keys: JWK[] } {
    return { keys: [this.#publicJwk] };
  }

  /** The card with a detached JWS over its RFC 8785 form (A2A section 8.4). */
  async sign(card: object, jwksUrl: string): Promise<{ kid: string; signed: object }> {
    const { kid = '' } = this.#publicJwk;
    const jws = await new FlattenedSign(Buffer.from(canonicalize(card) ?? ''))
      .setProtectedHeader({ alg: ALGORITHM, typ: 'JOSE', kid, jku: jwksUrl })
      .sign(this.#privateKey);
    const signatures = [{ protected: jws.protected, signature: jws.signature }];
    return { kid, signed: { ...card, signatures } };
  }
}
