import type { IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import type { AuthInfo } from '@modelcontextprotocol/sdk/server/auth/types.js';
import type { Session } from '../client/resources.js';
import { isObject } from '../json.js';
import { guard, verifyRequest, type GuardOptions, type Middleware } from './guard.js';
import type { Operation } from './operation.js';
import type { ExecutionSessionVerifier } from './verifier.js';

const MAX_NOTICE_BYTES = 4096;

/** Guards an MCP SDK server. Its handlers find the caller in `extra.authInfo`. */
export function requireMcpSession(
  verifier: ExecutionSessionVerifier,
  options: GuardOptions = {},
): Middleware {
  return guard(options, async (request) => {
    const operation = (session: Session) => cancellationIn(request, session);
    const { token, session } = await verifyRequest(verifier, request, { ...options, operation });
    const auth: AuthInfo = {
      token,
      clientId: session.subject,
      scopes: session.scopes,
      expiresAt: Math.floor(Date.parse(session.expiresAt) / 1000),
      extra: { session },
    };
    Object.assign(request, { auth });
  });
}

/** The verified claims behind the `extra` argument of an MCP handler. */
export function mcpSessionOf(extra: { authInfo?: AuthInfo }): Session {
  const session = extra.authInfo?.extra?.session;
  if (!session) throw new Error('No verified session: mount requireMcpSession first.');
  return session as Session;
}

/** The gateway's request ids start with their task's id, which ties a cancellation to its token. */
async function cancellationIn(request: IncomingMessage, session: Session): Promise<Operation> {
  const mayCancel = request.method === 'POST' && session.scopes.includes('cancel:task');
  const body = mayCancel ? await noticeIn(request) : undefined;
  const isCancel = isObject(body) && body.method === 'notifications/cancelled' && !('id' in body);
  const id = isCancel && isObject(body.params) ? body.params.requestId : undefined;
  const cancels = typeof id === 'string' && id.startsWith(`${session.taskId}:`);
  return { cancels, taskIds: cancels ? [session.providerTaskId] : [] };
}

async function noticeIn(request: IncomingMessage & { body?: unknown }): Promise<unknown> {
  if (request.readableEnded) return request.body;
  if (!(Number(request.headers['content-length']) <= MAX_NOTICE_BYTES)) return undefined;
  const rawBody = await buffer(request);
  try {
    // Where the SDK's transport and Express look for a body that has been read.
    Object.assign(request, { rawBody, body: JSON.parse(rawBody.toString()), _body: true });
    return request.body;
  } catch {
    return undefined;
  }
}
