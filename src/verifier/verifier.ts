import { LegateClient } from '../client/client.js';
import { ApiError } from '../client/errors.js';
import type { DpopProof, IntrospectionRequest, Role, Session } from '../client/resources.js';
import { isObject } from '../json.js';
import { VerificationError } from './errors.js';
import { resolveAccess, type GatewayAccess } from './gateway-access.js';
import type { Operation } from './operation.js';

const TOKEN = /^est_[\w-]{1,128}$/;

export interface Expectations {
  /** The role of the party that calls you: `consumer` by default, `provider` for callbacks. */
  role?: Role;
  /** The gateway's id of the only task to accept. */
  taskId?: string;
  /** Scopes that the token must have. By default `execute:task` of a consumer, none of a provider. */
  scopes?: string[];
  /** The label that the token must bear. By default any token addressed to you will do. */
  audience?: string;
  /** Refuses tokens that are not bound to a DPoP key. */
  dpopRequired?: boolean;
}

export interface VerifierOptions extends GatewayAccess, Expectations {
  /** The wait for the gateway, after which the token is refused; 5,000 by default. */
  timeoutMs?: number;
  fetch?: typeof fetch;
}

export interface VerifyOptions extends Expectations {
  dpop?: DpopProof;
  /** The request's `Legate-Task-Id` header. */
  claimedTaskId?: string;
  /**
   * Tells what the request would do, and is called only for an active token. Without it a control
   * token is refused, and comparing `providerTaskId` is up to you.
   */
  operation?: (session: Session) => Operation | Promise<Operation>;
}

/** Checks execution session tokens. It asks the gateway every time, and remembers nothing. */
export class ExecutionSessionVerifier {
  readonly #gateway: LegateClient;
  readonly #expectations: Expectations;

  constructor(options: VerifierOptions = {}) {
    const { timeoutMs = 5000, fetch } = options;
    this.#gateway = new LegateClient({ ...resolveAccess(options), timeoutMs, fetch });
    this.#expectations = options;
  }

  /** Returns the token's claims, or throws a `VerificationError`. `options` win over the defaults. */
  async verify(token: string, options: VerifyOptions = {}): Promise<Session> {
    const defaults = this.#expectations;
    const {
      role = defaults.role ?? 'consumer',
      scopes = defaults.scopes ?? (role === 'consumer' ? ['execute:task'] : []),
      taskId = defaults.taskId,
      audience = defaults.audience,
      dpopRequired = defaults.dpopRequired,
      dpop,
    } = options;

    // Some other service's credential is not passed on to the gateway.
    if (!TOKEN.test(token)) refuse('invalid_token', 'This is not an execution session token.');
    if (dpopRequired && !dpop) refuse('invalid_dpop_proof', 'A DPoP-bound token is required.');
    const session = await this.#introspect({ token, role, audience, dpop });
    if (!session) refuse('invalid_token', 'The token is not active for this request.');
    if (session.role !== role) refuse('invalid_token', `The token is not a ${role}’s.`);
    if (session.audience === 'gateway' || (audience && session.audience !== audience)) {
      refuse('invalid_token', 'The token is for another audience.');
    }
    if (session.cnfJkt && !dpop) refuse('invalid_dpop_proof', 'The token needs a DPoP proof.');
    if (dpop && !session.cnfJkt) refuse('invalid_dpop_proof', 'The token is not bound to a key.');
    if ([taskId, options.claimedTaskId].some((id) => id !== undefined && id !== session.taskId)) {
      refuse('wrong_task', 'The token is for another task.');
    }

    const isControl = isControlToken(session);
    const missing = isControl ? [] : scopes.filter((scope) => !session.scopes.includes(scope));
    if (missing.length > 0) refuse('insufficient_scope', `The token lacks ${missing.join(', ')}.`);
    const operation = await options.operation?.(session);
    const { providerTaskId } = session;
    if (isControl && !(providerTaskId && operation?.cancels && operation.taskIds.length > 0)) {
      refuse('insufficient_scope', 'The token can only cancel its task.');
    }
    if (providerTaskId && operation?.taskIds.some((id) => id !== providerTaskId)) {
      refuse('wrong_task', 'The token is for another task.');
    }
    return session;
  }

  async #introspect(request: IntrospectionRequest) {
    let answer: unknown;
    try {
      answer = await this.#gateway.sessions.introspect(request);
    } catch (cause) {
      const status = cause instanceof ApiError ? cause.status : undefined;
      if (status === 400 && request.dpop) refuse('invalid_dpop_proof', 'The proof is malformed.');
      const reason =
        status === 401 || status === 429 ? 'refused this server’s own API key' : 'gave no verdict';
      const message = `The token could not be checked: the gateway ${reason}.`;
      throw new VerificationError('verification_unavailable', message, { cause });
    }
    if (isObject(answer) && answer.active === false) return undefined;
    if (isSession(answer)) return answer;
    return refuse('verification_unavailable', 'The gateway’s answer about the token is malformed.');
  }
}

/** The gateway sends such a token with the notice of a cancel, and it allows nothing else. */
export function isControlToken({ scopes }: Session): boolean {
  return scopes.length === 1 && scopes[0] === 'cancel:task';
}

function isSession(answer: unknown): answer is Session {
  return (
    isObject(answer) &&
    answer.active === true &&
    [answer.taskId, answer.subject, answer.audience].every((claim) => typeof claim === 'string') &&
    Array.isArray(answer.scopes) &&
    Array.isArray(answer.actorChain)
  );
}

function refuse(code: VerificationError['code'], message: string): never {
  throw new VerificationError(code, message);
}
