import { createHash, randomUUID } from 'node:crypto';
import type { CryptoKey, JWK } from 'jose';
import { calculateJwkThumbprint } from 'jose/jwk/thumbprint';
import { SignJWT } from 'jose/jwt/sign';
import { exportJWK } from 'jose/key/export';
import { generateKeyPair } from 'jose/key/generate/keypair';

/** A short-lived ES256 key that proves possession of tokens bound to it (RFC 9449). */
export class DpopKey {
  readonly algorithm = 'ES256';
  readonly publicJwk: JWK;
  /** The `cnfJkt` with which to ask for a token. */
  readonly thumbprint: string;
  readonly #privateKey: CryptoKey;

  private constructor(privateKey: CryptoKey, publicJwk: JWK, thumbprint: string) {
    this.#privateKey = privateKey;
    this.publicJwk = publicJwk;
    this.thumbprint = thumbprint;
  }

  static async generate(): Promise<DpopKey> {
    const { privateKey, publicKey } = await generateKeyPair('ES256');
    const jwk = await exportJWK(publicKey);
    return new DpopKey(privateKey, jwk, await calculateJwkThumbprint(jwk));
  }

  /** A proof that is good for one request. */
  proof(request: { token: string; method: string; url: string | URL }): Promise<string> {
    const { origin, pathname } = new URL(request.url);
    return new SignJWT({
      htm: request.method.toUpperCase(),
      htu: origin + pathname,
      ath: createHash('sha256').update(request.token).digest('base64url'),
    })
      .setProtectedHeader({ typ: 'dpop+jwt', alg: this.algorithm, jwk: this.publicJwk })
      .setJti(randomUUID())
      .setIssuedAt()
      .sign(this.#privateKey);
  }

  /** A `fetch` that presents the token with a fresh proof, for the A2A and MCP clients. */
  fetchWith(token: string): typeof fetch {
    return async (input, init) => {
      const request = new Request(input, init);
      const { method, url } = request;
      request.headers.set('authorization', `DPoP ${token}`);
      request.headers.set('dpop', await this.proof({ token, method, url }));
      return fetch(request);
    };
  }
}
