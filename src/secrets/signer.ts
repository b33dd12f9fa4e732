import canonicalize from 'canonicalize';
import type { CryptoKey, JWK } from 'jose';
import { calculateJwkThumbprint } from 'jose/jwk/thumbprint';
import { FlattenedSign } from 'jose/jws/flattened/sign';
import { exportJWK } from 'jose/key/export';
import { generateKeyPair } from 'jose/key/generate/keypair';
import { importJWK } from 'jose/key/import';
import type { Party } from '../identity/principal.js';
import type { Services } from '../services.js';
import { FOLLOW_INTERVAL_MS, SharedRecord } from './shared-record.js';
import type { Vault } from './vault.js';

declare module '../activity.js' {
  interface Events {
    /** `revoked` says that the earlier keys were withdrawn at once. */
    'signing-key.rotated': { by: Party; revoked: boolean };
  }
}

const ALGORITHM = 'ES256';

interface SigningKey {
  publicJwk: JWK & { kid: string };
  sealedPrivateJwk: string;
}

interface SigningKeys {
  current: SigningKey;
  /** Published ahead of its use, so that a cached JWKS verifies the first card that it signs. */
  next: SigningKey;
  retired: { publicJwk: JWK; until: number }[];
}

/** Signs agent cards with the key that all replicas share. */
export class CardSigner {
  readonly keys: SharedRecord;
  readonly #services: Services;
  readonly #vault: Vault;
  readonly #listeners: (() => void)[] = [];
  #inUse: (SigningKeys & { privateKey: CryptoKey | Uint8Array }) | undefined;

  private constructor(services: Services, vault: Vault) {
    this.#services = services;
    this.#vault = vault;
    this.keys = new SharedRecord(services, {
      key: 'signing-keys:{directory}',
      name: 'the signing keys',
      create: () => this.#allNew(),
      adopt: async (raw) => {
        const keys = JSON.parse(raw) as SigningKeys;
        const privateJwk = await vault.open<JWK>(keys.current.sealedPrivateJwk);
        this.#inUse = { ...keys, privateKey: await importJWK(privateJwk, ALGORITHM) };
        for (const listener of this.#listeners) listener();
      },
    });
  }

  static async open(services: Services, vault: Vault): Promise<CardSigner> {
    const signer = new CardSigner(services, vault);
    await signer.keys.load();
    return signer;
  }

  /** The key that signs comes first. */
  get jwks(): { keys: JWK[] } {
    const { current, next, retired } = this.#loaded;
    return { keys: [current, next, ...this.#unexpired(retired)].map((key) => key.publicJwk) };
  }

  /** Tells the listener when this replica begins to sign with another key. */
  onRotation(listener: () => void): void {
    this.#listeners.push(listener);
  }

  /** The card with a detached JWS over its RFC 8785 form (A2A section 8.4). */
  async sign(card: object, jwksUrl: string): Promise<{ kid: string; signed: object }> {
    const { current, privateKey } = this.#loaded;
    const { kid } = current.publicJwk;
    const jws = await new FlattenedSign(Buffer.from(canonicalize(card) ?? ''))
      .setProtectedHeader({ alg: ALGORITHM, typ: 'JOSE', kid, jku: jwksUrl })
      .sign(privateKey);
    const signatures = [{ protected: jws.protected, signature: jws.signature }];
    return { kid, signed: { ...card, signatures } };
  }

  /** Moves on to the next key. With `revoke`, no key that was published so far stays so. */
  async rotate(by: Party, { revoke = false }: { revoke?: boolean }): Promise<{ kid: string }> {
    const event = { type: 'signing-key.rotated', by, revoked: revoke } as const;
    await this.keys.update((raw) => (revoke ? this.#allNew() : this.#advanced(raw)), event);
    return { kid: this.#loaded.current.publicJwk.kid };
  }

  get #loaded() {
    if (!this.#inUse) throw new Error('The signing keys have not been loaded');
    return this.#inUse;
  }

  async #allNew(): Promise<string> {
    const [current, next] = await Promise.all([this.#generate(), this.#generate()]);
    return JSON.stringify({ current, next, retired: [] } satisfies SigningKeys);
  }

  async #advanced(raw: string): Promise<string> {
    const { limits, now } = this.#services;
    const { current, next, retired } = JSON.parse(raw) as SigningKeys;
    // A replica may sign for one more interval, and a proxy and then a client may cache that card.
    const until = now() + FOLLOW_INTERVAL_MS + 2 * limits.cardMaxAgeSeconds * 1000;
    return JSON.stringify({
      current: next,
      next: await this.#generate(),
      retired: [{ publicJwk: current.publicJwk, until }, ...this.#unexpired(retired)],
    } satisfies SigningKeys);
  }

  #unexpired(retired: SigningKeys['retired']): SigningKeys['retired'] {
    return retired.filter(({ until }) => until > this.#services.now());
  }

  async #generate(): Promise<SigningKey> {
    const pair = await generateKeyPair(ALGORITHM, { extractable: true });
    const publicJwk = await exportJWK(pair.publicKey);
    const kid = await calculateJwkThumbprint(publicJwk);
    return {
      publicJwk: { ...publicJwk, kid, alg: ALGORITHM, use: 'sig' },
      sealedPrivateJwk: await this.#vault.seal(await exportJWK(pair.privateKey)),
    };
  }
}
