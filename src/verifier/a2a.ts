import type { IncomingMessage, ServerResponse } from 'node:http';
import type { User } from '@a2a-js/sdk/server';
import express from 'express';
import type { Session } from '../client/resources.js';
import { VerificationError } from './errors.js';
import { guard, pathOf, verifyRequest, type GuardOptions, type Middleware } from './guard.js';
import { a2aOperation } from './operation.js';
import type { ExecutionSessionVerifier } from './verifier.js';

export interface A2aGuardOptions extends GuardOptions {
  /** 20 MiB by default, which leaves room around the gateway's largest message. */
  maxBodyBytes?: number;
}

/** Keyed by request and by SDK user, so that nothing but the guard can attach a session. */
const sessions = new WeakMap<object, Session>();

/**
 * Guards the SDK's `jsonRpcHandler` or `restHandler`. It also parses the body, once the token has
 * proved active, which lifts the SDK's own limit of 100 kB.
 */
export function requireSession(
  verifier: ExecutionSessionVerifier,
  options: A2aGuardOptions = {},
): Middleware {
  const readBody = bodyReader(options.maxBodyBytes ?? 20 * 1024 * 1024);
  return guard(options, async (request, response) => {
    const operation = async () =>
      a2aOperation({
        method: request.method ?? '',
        path: pathOf(request),
        body: await readBody(request, response),
      });
    const { session } = await verifyRequest(verifier, request, { ...options, operation });
    sessions.set(request, session);
  });
}

/** The SDK's `userBuilder`. The user is the consumer, so the SDK keeps consumers' tasks apart. */
export async function userBuilder(request: IncomingMessage): Promise<User> {
  const session = sessionOf(request);
  const consumer = session.role === 'consumer' ? session.actorChain.at(-1) : undefined;
  const user = { isAuthenticated: true, userName: consumer?.id ?? session.subject };
  sessions.set(user, session);
  return user;
}

/** The verified claims behind a request, or behind the `RequestContext` of an SDK executor. */
export function sessionOf(source: IncomingMessage | { context: { user?: User } }): Session {
  const user = 'context' in source ? source.context.user : undefined;
  const session = sessions.get(source) ?? (user && sessions.get(user));
  if (session) return session;
  throw new Error('No verified session: mount requireSession first, and pass its userBuilder.');
}

function bodyReader(limit: number) {
  // Every type is parsed, so that no later parser finds a body that the guard did not see.
  const parse = express.json({ limit, strict: false, type: () => true });
  return (request: IncomingMessage & { body?: unknown; _body?: true }, response: ServerResponse) =>
    new Promise<unknown>((resolve, reject) => {
      parse(request, response, (cause?: { type?: string }) => {
        // Express 4 would otherwise try to read the stream again.
        request._body = true;
        if (!cause) return resolve(request.body);
        reject(
          cause.type === 'entity.too.large'
            ? new VerificationError('body_too_large', `The body is larger than ${limit} bytes.`)
            : new VerificationError('malformed_request', 'The body is not valid JSON.'),
        );
      });
    });
}
