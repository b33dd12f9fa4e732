import { isAdmin, type Caller } from '../identity/principal.js';
import type { ActiveToken, TokenInspector } from './inspector.js';
import type { IntrospectRequest } from './requests.js';
import { claimsOf, GATEWAY_AUDIENCE, type Claims } from './session.js';

export const INACTIVE = { active: false } as const;

export type Verdict = Claims | typeof INACTIVE;

/**
 * Answers questions about tokens. The caller comes as a promise, so that checking its key and
 * reading the token share their round trips.
 */
export class Introspection {
  readonly #inspector: TokenInspector;

  constructor(parts: { inspector: TokenInspector }) {
    this.#inspector = parts.inspector;
  }

  /** Whether a token that was presented to the caller holds for all that the caller asks. */
  async verify(asker: Caller | Promise<Caller>, request: IntrospectRequest): Promise<Verdict> {
    const [caller, found] = await Promise.all([asker, this.#inspector.byToken(request.token)]);
    if (!found || !isAddressedTo(caller, found, request.audience)) return INACTIVE;
    const { session, task } = found;
    if (session.role !== (request.role ?? 'consumer')) return INACTIVE;
    if (request.taskId !== undefined && request.taskId !== session.taskId) return INACTIVE;
    if (request.audience !== undefined && request.audience !== session.audience) return INACTIVE;
    if (request.scopes?.some((scope) => !session.scopes.includes(scope))) return INACTIVE;
    if (session.cnfJkt) return INACTIVE;
    return claimsOf(session, task);
  }

  /** A token's claims by its id, for either party and the admin. */
  async describe(asker: Caller | Promise<Caller>, id: string): Promise<Verdict> {
    const [caller, found] = await Promise.all([asker, this.#inspector.byId(id)]);
    if (!found || caller.token) return INACTIVE;
    const { session, task } = found;
    const isParty = caller.id === session.holder.id || caller.id === session.counterpart;
    return isParty || isAdmin(caller) ? claimsOf(session, task) : INACTIVE;
  }

  /** The caller that a bearer of an `audience: "gateway"` token is. */
  async authenticate(token: string): Promise<Caller | undefined> {
    const session = (await this.#inspector.byToken(token))?.session;
    if (session?.audience !== GATEWAY_AUDIENCE || session.cnfJkt) return undefined;
    const { id, taskId, role, scopes, holder } = session;
    return { ...holder, scopes, token: { id, taskId, role } };
  }
}

/** A gateway token is addressed to no party, so it shows as active only to one who asks for such. */
function isAddressedTo(caller: Caller, { session }: ActiveToken, audience: string | undefined) {
  if (caller.token) return false;
  if (session.audience !== GATEWAY_AUDIENCE) return caller.id === session.counterpart;
  return audience === GATEWAY_AUDIENCE && caller.id === session.holder.id;
}
