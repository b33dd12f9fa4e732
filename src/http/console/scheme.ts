import type { Request } from 'express';
import { digest } from '../../digest.js';
import { LegateError } from '../../errors.js';
import type { Scheme } from '../auth.js';
import type { Cookie } from './cookie.js';
import type { BrowserSessions } from './sessions.js';

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);

export interface SignIn {
  sessions: BrowserSessions;
  cookie: Cookie;
}

/** It follows from the cookie, so it is stored nowhere, and it does not give the cookie away. */
export function csrfTokenOf(secret: string): string {
  return digest(`csrf:${secret}`);
}

/** The session cookie as a credential. A request with an `Authorization` header is judged by that. */
export function cookieScheme({ sessions, cookie }: SignIn): Scheme {
  async function authenticate(request: Request, secret: string) {
    const caller = await sessions.callerOf(secret);
    if (!caller || SAFE_METHODS.has(request.method)) return caller;
    // Comparing hashes keeps the time that it takes from telling anything.
    if (digest(request.get('x-csrf-token') ?? '') === digest(csrfTokenOf(secret))) return caller;
    throw new LegateError(
      'forbidden',
      'A change made with the session cookie needs that session’s x-csrf-token header.',
      { details: { header: 'x-csrf-token' } },
    );
  }

  return (request) => {
    const secret = request.headers.authorization === undefined && cookie.read(request);
    return secret ? authenticate(request, secret) : undefined;
  };
}
