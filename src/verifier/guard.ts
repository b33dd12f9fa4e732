import { STATUS_CODES, type IncomingMessage, type ServerResponse } from 'node:http';
import type { Session } from '../client/resources.js';
import { VerificationError } from './errors.js';
import type { ExecutionSessionVerifier, Expectations, VerifyOptions } from './verifier.js';

/** Fits Express 4 and 5, and a plain `node:http` server. */
export type Middleware = (
  request: IncomingMessage,
  response: ServerResponse,
  next: () => void,
) => void;

export interface GuardOptions extends Expectations {
  /**
   * This server's origin as callers see it, with any path that a proxy strips. DPoP needs it behind
   * a proxy. By default it comes from `Host`.
   */
  origin?: string;
  /** Hears of every refusal. When the gateway could not be asked, `cause` says why. */
  onRefusal?: (error: VerificationError, request: IncomingMessage) => void;
}

/** Middleware that answers the request itself unless `admit` resolves. */
export function guard(
  options: GuardOptions,
  admit: (request: IncomingMessage, response: ServerResponse) => Promise<void>,
): Middleware {
  return (request, response, next) => {
    // `next` is never given an error: on a plain server it is the protected handler itself.
    admit(request, response).then(
      () => next(),
      (cause: unknown) => {
        const error =
          cause instanceof VerificationError
            ? cause
            : new VerificationError('verification_unavailable', 'The check failed.', { cause });
        sendRefusal(request, response, error);
        options.onRefusal?.(error, request);
      },
    );
  };
}

export async function verifyRequest(
  verifier: ExecutionSessionVerifier,
  request: IncomingMessage,
  options: GuardOptions & Pick<VerifyOptions, 'operation'>,
): Promise<{ token: string; session: Session }> {
  const { authorization = '', dpop: proof, 'legate-task-id': claimed } = request.headers;
  const [, scheme, token] = /^(Bearer|DPoP) +(\S+)$/i.exec(authorization) ?? [];
  if (!scheme || !token) {
    const message = 'Send an execution session token in the Authorization header.';
    throw new VerificationError('missing_token', message);
  }
  let dpop: VerifyOptions['dpop'];
  if (scheme.toLowerCase() === 'dpop') {
    if (typeof proof !== 'string') {
      throw new VerificationError('invalid_dpop_proof', 'The DPoP header is missing.');
    }
    dpop = { proof, method: request.method ?? '', url: urlOf(request, options.origin) };
  }
  const claimedTaskId = claimed?.toString();
  return { token, session: await verifier.verify(token, { ...options, dpop, claimedTaskId }) };
}

/** The request's whole path, wherever a router has mounted the middleware. */
export function pathOf(request: IncomingMessage & { originalUrl?: string }): string {
  const target = request.originalUrl ?? request.url ?? '/';
  // Routers read a backslash as a slash in some targets, and take absolute ones too.
  if (/^[^/]|#|^[^?]*\\/.test(target)) {
    throw new VerificationError('malformed_request', 'The request target is not a plain path.');
  }
  return target.replace(/\?.*/s, '');
}

function urlOf(request: IncomingMessage, origin: string | undefined): string {
  if (origin) return origin.replace(/\/$/, '') + pathOf(request);
  const scheme = 'encrypted' in request.socket ? 'https' : 'http';
  const base = URL.parse(`${scheme}://${request.headers.host}`);
  if (!base) throw new VerificationError('malformed_request', 'The Host header is malformed.');
  return base.origin + pathOf(request);
}

function sendRefusal(
  request: IncomingMessage,
  response: ServerResponse,
  { status, code, message }: VerificationError,
): void {
  if (code === 'missing_token') response.setHeader('www-authenticate', 'Bearer, DPoP');
  else if (status === 401 || code === 'insufficient_scope') {
    const isDpop =
      code === 'invalid_dpop_proof' || /^DPoP /i.test(request.headers.authorization ?? '');
    response.setHeader('www-authenticate', `${isDpop ? 'DPoP' : 'Bearer'} error="${code}"`);
  }
  response.writeHead(status, { 'content-type': 'application/problem+json' });
  response.end(JSON.stringify({ title: STATUS_CODES[status], status, code, detail: message }));
}
