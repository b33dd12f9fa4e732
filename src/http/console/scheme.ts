import type { Request } from 'express';
import { digest } from '../../digest.js';
import { LegateError } from '../../errors.js';
import type { Scheme } from '../auth.js';
import type { Route } from '../route.js';
import type { Cookie } from './cookie.js';
import type { BrowserSessions } from './sessions.js';

export interface SignIn {
  sessions: BrowserSessions;
  cookie: Cookie;
}

/** It follows from the cookie, so it is stored nowhere, and it does not give the cookie away. */
export function csrfTokenOf(secret: string): string {
  return digest(`csrf:${secret}`);
}

/** The method alone does not tell: a GET of an agent's data starts a task, and any link can make one. */
function onlyReads(request: Request): boolean {
  const route = request.res?.locals.route as Route | undefined;
  return route?.method === 'get' && (route.open === true || route.path.startsWith('/api/'));
}

/** The session cookie as a credential. A request with an `Authorization` header is judged by that. */
export function cookieScheme({ sessions, cookie }: SignIn): Scheme {
  async function authenticate(request: Request, secret: string) {
    const caller = await sessions.callerOf(secret);
    if (!caller || onlyReads(request)) return caller;
    // Comparing hashes keeps the time that it takes from telling anything.
    if (digest(request.get('x-csrf-token') ?? '') === digest(csrfTokenOf(secret))) return caller;
    throw new LegateError(
      'forbidden',
      'With the session cookie, this route needs that session’s x-csrf-token header.',
      { details: { header: 'x-csrf-token' } },
    );
  }

  return (request) => {
    const secret = request.headers.authorization === undefined && cookie.read(request);
    return secret ? authenticate(request, secret) : undefined;
  };
}
