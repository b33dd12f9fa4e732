import type { Request } from 'express';
import type { Core } from '../core.js';
import { LegateError } from '../errors.js';
import type { Caller } from '../identity/principal.js';
import { FailureThrottle } from '../identity/throttle.js';
import type { DpopProof } from '../tokens/dpop.js';
import { BadCredential } from './challenge.js';

/**
 * One kind of credential. It answers `undefined` at once if the request has none of its kind, and
 * otherwise a promise of the caller, or of `undefined` if the credential is bad.
 */
export type Scheme = (
  request: Request,
  bearer: string | undefined,
) => Promise<Caller | undefined> | undefined;

type Parts = Pick<Core, 'keys' | 'introspection' | 'publicUrl' | 'limits' | 'logger' | 'now'>;

/** Says who made a request. */
export class Authenticator {
  readonly #schemes: Scheme[];
  readonly #throttle: FailureThrottle;

  constructor(parts: Parts) {
    const { keys, introspection, publicUrl } = parts;
    this.#throttle = new FailureThrottle(parts);
    this.#schemes = [
      (_, bearer) => (bearer?.startsWith('est_') ? introspection.authenticate(bearer) : undefined),
      (_, bearer) => (bearer ? keys.authenticate(bearer) : undefined),
      (request) => {
        const token = /^DPoP +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];
        return token ? introspection.authenticate(token, proofOf(request, publicUrl)) : undefined;
      },
    ];
  }

  /** The scheme is tried before those that are there already. */
  addScheme(scheme: Scheme): void {
    this.#schemes.unshift(scheme);
  }

  /** A request without a credential is anonymous. One with a bad credential is refused. */
  async optional(request: Request): Promise<Caller | undefined> {
    const { authorization } = request.headers;
    const bearer = authorization && /^Bearer +(\S+)$/i.exec(authorization)?.[1];
    for (const scheme of this.#schemes) {
      const pending = scheme(request, bearer);
      if (!pending) continue;
      const caller = await pending;
      if (caller) return caller;
      throw this.refusal(request);
    }
    if (authorization) throw credentialNeeded();
    return undefined;
  }

  async require(request: Request): Promise<Caller> {
    const caller = await this.optional(request);
    if (!caller) throw credentialNeeded();
    return caller;
  }

  /** Counts a bad credential against the request's address, and gives the error to answer with. */
  refusal(request: Request, message = BAD_CREDENTIAL): LegateError {
    const retryAfterSeconds = this.#throttle.fail(request.socket.remoteAddress ?? '');
    if (retryAfterSeconds === undefined)
      return new BadCredential(message, request.headers.authorization);
    const limit = 'maxAuthFailuresPerMinute';
    return new LegateError('rate_limited', `${message} This address is past ${limit}.`, {
      details: { limit },
      retryAfterSeconds,
    });
  }
}

/**
 * Awaits work that began while its caller was still being authenticated, so that the two share
 * their round trips. If both fail, the bad credential is the error that counts.
 */
export async function alongside<Result>(
  caller: Promise<Caller>,
  work: Promise<Result>,
): Promise<Result> {
  work.catch(() => {});
  await caller;
  return work;
}

/** A proof names the published URL, whatever a proxy has made of it since. */
export function proofOf(request: Request, publicUrl: string): DpopProof {
  return { proof: request.get('dpop') ?? '', method: request.method, url: publicUrl + request.url };
}

const BAD_CREDENTIAL = 'The credential is unknown, expired, revoked, disabled or not for this use.';

function credentialNeeded(): LegateError {
  return new LegateError('unauthenticated', 'Send an API key as "Authorization: Bearer <key>".');
}
