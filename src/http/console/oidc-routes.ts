import { Type } from '@sinclair/typebox';
import type { Request, Response } from 'express';
import { callerFromClaims } from '../../identity/oidc.js';
import type { Edge } from '../json-route.js';
import type { Route } from '../route.js';
import { Cookie } from './cookie.js';
import type { Challenge, IssuerClient } from './issuer-client.js';
import type { SignIn } from './scheme.js';

const PATH = '/console/oidc';
const ATTEMPT_SECONDS = 600;
/** A place within the console. It is only ever a fragment, so it cannot lead to another site. */
const PLACE = /^#\/[!-~]{0,500}$/;

/** A sign-in under way. It waits in a sealed cookie, so a stranger's visit stores nothing. */
interface Attempt extends Challenge {
  next: string;
  expiresAt: number;
}

/** The console has a sentence for each. */
type Failure = 'unavailable' | 'expired' | 'refused' | 'invalid' | 'disabled';

export function oidcRoutes(
  edge: Edge,
  { sessions, cookie }: SignIn,
  settings: { issuer: string; clientId: string },
): Route[] {
  const { config, limits, logger, now, outbound, publicUrl, vault } = edge;
  // Lax, since the browser comes back from the issuer's site.
  const attemptCookie = new Cookie('legate_sign_in', { publicUrl, sameSite: 'lax' });
  let discovery: Promise<IssuerClient | undefined> | undefined;

  async function discover(): Promise<IssuerClient | undefined> {
    const { IssuerClient } = await import('./issuer-client.js');
    return IssuerClient.discover({
      ...settings,
      clientSecret: config.oidcClientSecret,
      redirectUri: `${publicUrl}${PATH}/callback`,
      fetch: outbound.fetchFor({ trusted: true }),
    }).catch((error: unknown) => {
      discovery = undefined;
      return warn(error, 'The configuration of LEGATE_OIDC_ISSUER cannot be read');
    });
  }

  /** The errors of the library carry the issuer's whole answer, tokens included. */
  function warn(thrown: unknown, message: string): undefined {
    const { message: reason, cause, error: code } = thrown as Error & { error?: string };
    logger.warn(
      { reason, code, cause: cause instanceof Error ? cause.message : undefined },
      message,
    );
  }

  const failed = (failure: Failure) => `${publicUrl}/console#/?failed=${failure}`;

  async function start(request: Request, response: Response): Promise<string> {
    const client = await (discovery ??= discover());
    if (!client) return failed('unavailable');
    const { url, challenge } = await client.begin();
    const { next } = request.query;
    const attempt: Attempt = {
      ...challenge,
      next: typeof next === 'string' && PLACE.test(next) ? next : '',
      expiresAt: now() + ATTEMPT_SECONDS * 1000,
    };
    attemptCookie.set(response, await vault.seal(attempt), ATTEMPT_SECONDS);
    return url;
  }

  async function finish(request: Request, response: Response): Promise<string> {
    const answer = new URL(request.url, publicUrl).searchParams;
    const sealed = attemptCookie.read(request);
    const attempt = sealed ? await vault.open<Attempt>(sealed).catch(() => undefined) : undefined;
    if (attempt?.state !== answer.get('state') || attempt.expiresAt <= now()) {
      return failed('expired');
    }
    attemptCookie.clear(response);
    if (answer.has('error')) return failed('refused');
    const client = await (discovery ??= discover());
    if (!client) return failed('unavailable');
    const claims = await client
      .finish(answer, attempt, config.oidcScopeClaim)
      .catch((error: unknown) => warn(error, 'A sign-in through LEGATE_OIDC_ISSUER failed'));
    if (!claims) return failed('invalid');
    const caller = await callerFromClaims(edge, claims);
    if (!caller) return failed('disabled');
    const { secret } = await sessions.openByIssuer(caller, claims);
    cookie.set(response, secret, limits.browserSessionSeconds);
    return `${publicUrl}/console${attempt.next}`;
  }

  const redirect = (step: typeof start) => async (request: Request, response: Response) => {
    const location = await step(request, response);
    response.writeHead(303, { Location: location, 'Cache-Control': 'no-store' }).end();
  };
  const shared = { method: 'get', tag: 'Console', open: true, status: 303 } as const;
  return [
    {
      ...shared,
      path: `${PATH}/start`,
      summary: 'Send the browser to the issuer to sign in',
      query: Type.Object({
        next: Type.Optional(Type.String({ description: 'Where to go afterwards.' })),
      }),
      serve: redirect(start),
    },
    {
      ...shared,
      path: `${PATH}/callback`,
      summary: 'Take the browser back from the issuer',
      serve: redirect(finish),
    },
  ];
}
