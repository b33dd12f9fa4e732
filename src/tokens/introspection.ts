import { isAdmin, type Caller } from '../identity/principal.js';
import type { DpopProof, DpopProofs } from './dpop.js';
import type { ActiveToken, TokenInspector } from './inspector.js';
import type { IntrospectRequest } from './requests.js';
import { claimsOf, GATEWAY_AUDIENCE, type Claims, type Session } from './session.js';

export const INACTIVE = { active: false } as const;

export type Verdict = Claims | typeof INACTIVE;

export interface Question extends IntrospectRequest {
  /** The caller checks the proof of a bound token itself, as RFC 9449 section 6.2 has it. */
  checksProof?: boolean;
}

/**
 * Answers questions about tokens. The caller comes as a promise, so that checking its key and
 * reading the token share their round trips.
 */
export class Introspection {
  readonly #inspector: TokenInspector;
  readonly #proofs: DpopProofs;

  constructor(parts: { inspector: TokenInspector; proofs: DpopProofs }) {
    this.#inspector = parts.inspector;
    this.#proofs = parts.proofs;
  }

  /** A token that was presented to the caller, if it holds for all that the caller asks. */
  async find(
    asker: Caller | Promise<Caller>,
    question: Question,
  ): Promise<ActiveToken | undefined> {
    const [caller, found] = await Promise.all([asker, this.#inspector.byToken(question.token)]);
    if (!found) return undefined;
    const { session } = found;
    const { role = 'consumer', taskId, audience, scopes, dpop } = question;
    if (!isAddressedTo(caller, session, audience) || session.role !== role) return undefined;
    if (taskId !== undefined && taskId !== session.taskId) return undefined;
    if (audience !== undefined && audience !== session.audience) return undefined;
    if (scopes?.some((scope) => !session.scopes.includes(scope))) return undefined;
    // The proof comes last, so that nobody but the addressee can use it up.
    if (dpop) return (await this.#proofs.redeem(dpop, session)) ? found : undefined;
    return session.cnfJkt && !question.checksProof ? undefined : found;
  }

  async verify(asker: Caller | Promise<Caller>, request: IntrospectRequest): Promise<Verdict> {
    const found = await this.find(asker, request);
    return found ? claimsOf(found.session, found.task) : INACTIVE;
  }

  /** A token's claims by its id, for either party and the admin. */
  async describe(asker: Caller | Promise<Caller>, id: string): Promise<Verdict> {
    const [caller, found] = await Promise.all([asker, this.#inspector.byId(id)]);
    if (!found || caller.token) return INACTIVE;
    const { session, task } = found;
    const isParty = caller.id === session.holder.id || caller.id === session.counterpart;
    return isParty || isAdmin(caller) ? claimsOf(session, task) : INACTIVE;
  }

  /** The caller that presents an `audience: "gateway"` token, with a proof if it is bound. */
  async authenticate(token: string, dpop?: DpopProof): Promise<Caller | undefined> {
    const session = (await this.#inspector.byToken(token))?.session;
    if (session?.audience !== GATEWAY_AUDIENCE) return undefined;
    if (dpop ? !(await this.#proofs.redeem(dpop, session)) : session.cnfJkt) return undefined;
    const { id, taskId, role, scopes, holder } = session;
    return { ...holder, scopes, token: { id, taskId, role } };
  }
}

/** A gateway token is addressed to no party, so it is active only to a holder who asks for such. */
function isAddressedTo(caller: Caller, session: Session, audience: string | undefined): boolean {
  if (caller.token) return false;
  if (session.audience !== GATEWAY_AUDIENCE) return caller.id === session.counterpart;
  return audience === GATEWAY_AUDIENCE && caller.id === session.holder.id;
}
