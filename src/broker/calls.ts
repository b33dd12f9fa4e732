import type { Signal } from '../abort.js';
import type { Event } from '../activity.js';
import type { DpopKey } from '../client/dpop.js';
import { CANCEL_TASK } from '../identity/scopes.js';
import type { Agent } from '../registry/agent.js';
import type { Services } from '../services.js';
import type { Commit } from '../store/store.js';
import type { TaskRecord } from '../tasks/record.js';
import { DEFAULT_TTL_SECONDS, mint } from '../tokens/session.js';
import type { Call } from '../upstreams/upstream.js';

const CONTROL_TTL_SECONDS = 30;

/** A token that is yet to be stored. */
export interface Ticket {
  token: string;
  /** The token is bound to this replica's DPoP key. */
  bound: boolean;
  commit: Commit;
  events: Event[];
}

export interface CallRequest {
  task: TaskRecord;
  agent: Agent;
  signal: Signal;
  extensions?: string[];
  /** Stored already, and used by the call's first request. */
  ticket?: Ticket;
  /** The call carries a cancel notice. */
  control?: boolean;
  /** What the notice cancels, if that is not the provider's task in the record. */
  providerTaskId?: string;
  timeoutMs?: number;
}

/** Gives each request to a provider its headers, with a token of its own in `platform_token` mode. */
export class Calls {
  readonly #services: Services;
  /** It never leaves this process, which mints every token that it presents. */
  readonly #key: DpopKey;

  constructor(services: Services, key: DpopKey) {
    this.#services = services;
    this.#key = key;
  }

  /** Made ahead of a call, a token can share the commit that stores the message. */
  ticket(
    task: TaskRecord,
    agent: Agent,
    { control, providerTaskId }: Pick<CallRequest, 'control' | 'providerTaskId'> = {},
  ): Ticket | undefined {
    const {
      mode,
      dpopRequired = false,
      tokenTtlSeconds = DEFAULT_TTL_SECONDS,
    } = agent.executionAuth;
    if (mode !== 'platform_token') return undefined;
    const grant = control
      ? { scopes: [CANCEL_TASK], ttlSeconds: CONTROL_TTL_SECONDS, control, providerTaskId }
      : { scopes: task.scopes, ttlSeconds: tokenTtlSeconds };
    const { token, session, writes } = mint(
      task,
      { role: 'consumer', cnfJkt: dpopRequired ? this.#key.thumbprint : undefined, ...grant },
      this.#services.now(),
    );
    return {
      token,
      bound: dpopRequired,
      commit: { before: writes },
      events: [{ type: 'token.issued', session, task }],
    };
  }

  call(request: CallRequest): Call {
    const { task, agent, signal } = request;
    const { activity, limits } = this.#services;
    let stored = request.ticket;
    const nextTicket = async () => {
      const ticket = stored ?? this.ticket(task, agent, request);
      if (stored) stored = undefined;
      else if (ticket) await activity.commit(ticket.commit, ...ticket.events);
      return ticket;
    };
    return {
      taskId: task.id,
      consumerId: task.actorChain.map(({ id }) => id).join(' '),
      skillId: task.skillId,
      trace: task.trace,
      extensions: request.extensions ?? [],
      timeoutMs: request.timeoutMs ?? limits.providerTimeoutSeconds * 1000,
      signal,
      cancelHeaders:
        agent.executionAuth.mode === 'platform_token'
          ? (providerTaskId) => (method, url) =>
              this.call({ task, agent, signal, control: true, providerTaskId }).headers(method, url)
          : undefined,
      headers: async (method, url) => {
        const headers: Record<string, string> = { 'legate-task-id': task.id };
        if (task.trace) headers.traceparent = task.trace.traceparent;
        if (task.trace?.tracestate) headers.tracestate = task.trace.tracestate;
        const ticket = await nextTicket();
        if (!ticket) return headers;
        const { token, bound } = ticket;
        headers.authorization = `${bound ? 'DPoP' : 'Bearer'} ${token}`;
        if (bound) headers.dpop = await this.#key.proof({ token, method, url });
        return headers;
      },
    };
  }
}
