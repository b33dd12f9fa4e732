import { EmbeddedJWK } from 'jose/jwk/embedded';
import { calculateJwkThumbprint } from 'jose/jwk/thumbprint';
import { jwtVerify } from 'jose/jwt/verify';
import { digest } from '../digest.js';
import { SIGNATURE_ALGORITHMS } from '../identity/algorithms.js';
import type { Services } from '../services.js';

/** How far a proof's `iat` may lie from the gateway's time, either way. */
const PROOF_WINDOW_SECONDS = 60;
/** Twice the window for the proof itself, and once more for replicas whose clocks disagree. */
const REMEMBER_MS = 3 * PROOF_WINDOW_SECONDS * 1000;
const MAX_PROOF_LENGTH = 8192;

/** A proof, with the method and URL of the request that carried it. */
export interface DpopProof {
  proof: string;
  method: string;
  url: string;
}

/** Checks proofs of possession (RFC 9449). Each is good once, across all replicas. */
export class DpopProofs {
  readonly #services: Services;

  constructor(services: Services) {
    this.#services = services;
  }

  /**
   * Uses a proof up, and answers its key's thumbprint, or `undefined` if it does not hold. `bound`
   * is the token that it must come with; a session's id is the very hash that `ath` holds.
   */
  async redeem(
    request: DpopProof,
    bound?: { id: string; cnfJkt?: string },
  ): Promise<string | undefined> {
    const { store, now } = this.#services;
    const proof = await this.#read(request.proof);
    if (!proof) return undefined;
    const { jkt, jti, iat, htm, htu, ath } = proof;
    const target = targetOf(request.url);
    if (typeof jti !== 'string' || jti === '') return undefined;
    if (iat === undefined || Math.abs(now() / 1000 - iat) > PROOF_WINDOW_SECONDS) return undefined;
    if (htm !== request.method || !target || targetOf(htu) !== target) return undefined;
    if (bound && (jkt !== bound.cnfJkt || ath !== bound.id)) return undefined;

    const key = `proof:{${digest(jkt + jti)}}`;
    const { ok } = await store.commit({
      expect: [{ key, value: undefined }],
      writes: [{ op: 'set', key, value: '1', ttlMs: REMEMBER_MS }],
    });
    return ok ? jkt : undefined;
  }

  async #read(proof: string) {
    if (proof.length > MAX_PROOF_LENGTH) return undefined;
    try {
      const { payload, protectedHeader } = await jwtVerify(proof, EmbeddedJWK, {
        typ: 'dpop+jwt',
        algorithms: SIGNATURE_ALGORITHMS,
        currentDate: new Date(this.#services.now()),
      });
      const { jti, iat, htm, htu, ath } = payload;
      const jkt = await calculateJwkThumbprint(protectedHeader.jwk ?? {});
      return { jkt, jti, iat, htm, htu, ath };
    } catch {
      return undefined;
    }
  }
}

/** A URL as proofs are compared by: normalised, and without its query and fragment. */
function targetOf(url: unknown): string | undefined {
  const parsed = typeof url === 'string' ? URL.parse(url) : null;
  return parsed ? `${parsed.protocol}//${parsed.host}${parsed.pathname}` : undefined;
}
