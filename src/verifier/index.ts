export type { Actor, DpopProof, Role, Session } from '../client/resources.js';
export { requireSession, sessionOf, userBuilder, type A2aGuardOptions } from './a2a.js';
export { delegate, type DelegateOptions } from './delegate.js';
export { VerificationError } from './errors.js';
export type { GatewayAccess } from './gateway-access.js';
export type { GuardOptions, Middleware } from './guard.js';
export { mcpSessionOf, requireMcpSession } from './mcp.js';
export { a2aOperation, type Operation } from './operation.js';
export {
  ExecutionSessionVerifier,
  type Expectations,
  type VerifierOptions,
  type VerifyOptions,
} from './verifier.js';
