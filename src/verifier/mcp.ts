import type { IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import type { AuthInfo } from '@modelcontextprotocol/sdk/server/auth/types.js';
import type { Session } from '../client/resources.js';
import { isObject } from '../json.js';
import { guard, verifyRequest, type GuardOptions, type Middleware } from './guard.js';
import type { Operation } from './operation.js';
import { isControlToken, type ExecutionSessionVerifier } from './verifier.js';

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

/** A control token's `providerTaskId` is the id of a request, or of one of MCP's own tasks. */
async function cancellationIn(request: IncomingMessage, session: Session): Promise<Operation> {
  const mayCancel = request.method === 'POST' && isControlToken(session);
  const target = mayCancel ? targetOf(await noticeIn(request)) : undefined;
  return target === undefined
    ? { cancels: false, taskIds: [] }
    : { cancels: true, taskIds: [target] };
}

function targetOf(body: unknown): unknown {
  if (!isObject(body) || !isObject(body.params)) return undefined;
  if (body.method === 'tasks/cancel') return body.params.taskId;
  const isNotice = body.method === 'notifications/cancelled' && !('id' in body);
  return isNotice ? body.params.requestId : undefined;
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
