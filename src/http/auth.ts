import type { Request } from 'express';
import type { Core } from '../core.js';
import { LegateError } from '../errors.js';
import type { Caller } from '../identity/principal.js';

/**
 * One kind of credential. It answers `undefined` at once if the request has none of its kind, and
 * otherwise a promise of the caller, or of `undefined` if the credential is bad.
 */
export type Scheme = (
  request: Request,
  bearer: string | undefined,
) => Promise<Caller | undefined> | undefined;

/** Says who made a request. */
export class Authenticator {
  readonly #schemes: Scheme[];

  constructor({ keys, introspection }: Pick<Core, 'keys' | 'introspection'>) {
    this.#schemes = [
      (_, bearer) => (bearer?.startsWith('est_') ? introspection.authenticate(bearer) : undefined),
      (_, bearer) => (bearer ? keys.authenticate(bearer) : undefined),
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
      throw new LegateError(
        'unauthenticated',
        'The credential is unknown, expired, revoked or disabled.',
      );
    }
    if (authorization) throw credentialNeeded();
    return undefined;
  }

  async require(request: Request): Promise<Caller> {
    const caller = await this.optional(request);
    if (!caller) throw credentialNeeded();
    return caller;
  }
}

function credentialNeeded(): LegateError {
  return new LegateError('unauthenticated', 'Send an API key as "Authorization: Bearer <key>".');
}
