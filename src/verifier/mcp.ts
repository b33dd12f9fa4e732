import type { AuthInfo } from '@modelcontextprotocol/sdk/server/auth/types.js';
import type { Session } from '../client/resources.js';
import { guard, verifyRequest, type GuardOptions, type Middleware } from './guard.js';
import type { ExecutionSessionVerifier } from './verifier.js';

/** Guards an MCP SDK server. Its handlers find the caller in `extra.authInfo`. */
export function requireMcpSession(
  verifier: ExecutionSessionVerifier,
  options: GuardOptions = {},
): Middleware {
  return guard(options, async (request) => {
    const { token, session } = await verifyRequest(verifier, request, options);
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
