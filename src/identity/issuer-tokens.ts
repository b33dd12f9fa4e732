import type { JWTVerifyGetKey } from 'jose';
import { JOSEError, JWKSMultipleMatchingKeys, JWKSNoMatchingKey } from 'jose/errors';
import { createRemoteJWKSet, customFetch } from 'jose/jwks/remote';
import { decodeJwt } from 'jose/jwt/decode';
import { jwtVerify } from 'jose/jwt/verify';
import { LegateError } from '../errors.js';
import type { Services } from '../services.js';
import { SIGNATURE_ALGORITHMS } from './algorithms.js';
import type { VerifiedClaims } from './oidc.js';

const TIMEOUT_SECONDS = 5;
const CLOCK_TOLERANCE_SECONDS = 5;

interface IssuerSettings {
  issuer: string;
  audience: string;
  fetch: typeof fetch;
}

/** Verifies the JWTs of the operator's OpenID Connect issuer, which is first asked when one arrives. */
export class IssuerTokens {
  readonly #services: Pick<Services, 'logger' | 'now'>;
  readonly #settings: IssuerSettings;
  #keySet: Promise<JWTVerifyGetKey> | undefined;

  constructor(services: Pick<Services, 'logger' | 'now'>, settings: IssuerSettings) {
    this.#services = services;
    this.#settings = settings;
  }

  async verify(jwt: string): Promise<VerifiedClaims | undefined> {
    const { issuer, audience } = this.#settings;
    try {
      // Another issuer's token is no reason to ask this one for new keys.
      if (decodeJwt(jwt).iss !== issuer) return undefined;
      const { payload } = await jwtVerify(jwt, this.#findKey, {
        audience,
        algorithms: SIGNATURE_ALGORITHMS,
        requiredClaims: ['exp'],
        currentDate: new Date(this.#services.now()),
        clockTolerance: CLOCK_TOLERANCE_SECONDS,
      });
      const { sub, cnf } = payload;
      // A token that is bound to a key must not work as a plain bearer.
      if (typeof sub !== 'string' || sub === '' || cnf !== undefined) return undefined;
      return { ...payload, iss: issuer, sub };
    } catch (error) {
      if (error instanceof LegateError) throw error;
      const reason = error instanceof JOSEError ? error.message : 'its key cannot be used';
      this.#services.logger.debug({ reason }, 'a JWT was refused');
      return undefined;
    }
  }

  readonly #findKey: JWTVerifyGetKey = async (header, token) => {
    try {
      this.#keySet ??= this.#discover().catch((error: unknown) => {
        this.#keySet = undefined;
        throw error;
      });
      const keySet = await this.#keySet;
      return await keySet(header, token);
    } catch (error) {
      if (error instanceof JWKSNoMatchingKey || error instanceof JWKSMultipleMatchingKeys) {
        throw error;
      }
      this.#services.logger.warn({ err: error }, 'The keys of LEGATE_OIDC_ISSUER cannot be read');
      const message = 'The gateway cannot reach the issuer of this token. API keys still work.';
      throw new LegateError('issuer_unavailable', message);
    }
  };

  async #discover(): Promise<JWTVerifyGetKey> {
    const openid = await import('openid-client');
    const { issuer, audience, fetch } = this.#settings;
    const url = new URL(issuer);
    const configuration = await openid.discovery(url, audience, undefined, undefined, {
      execute: url.protocol === 'http:' ? [openid.allowInsecureRequests] : [],
      timeout: TIMEOUT_SECONDS,
      [openid.customFetch]: fetch,
    });
    return createRemoteJWKSet(new URL(configuration.serverMetadata().jwks_uri ?? ''), {
      timeoutDuration: TIMEOUT_SECONDS * 1000,
      [customFetch]: fetch,
    });
  }
}
