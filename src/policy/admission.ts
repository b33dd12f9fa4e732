import { randomUUID } from 'node:crypto';
import type { CallOptions } from '../a2a/endpoint.js';
import { TaskState, type Message } from '../a2a/model.js';
import { LegateError } from '../errors.js';
import { partyOf, type Caller, type Party } from '../identity/principal.js';
import { agentNotFound, isVisibleTo, partyOfAgent, type Agent } from '../registry/agent.js';
import type { Found } from '../registry/catalogue.js';
import type { Services } from '../services.js';
import type { Commit } from '../store/store.js';
import { assertActsAs, assertVisible } from '../tasks/access.js';
import { parentNotUnderWay, type Reservation } from '../tasks/creation.js';
import type { Journal, StoredTask } from '../tasks/journal.js';
import { newTaskId } from '../tasks/keys.js';
import { isUnderWay, type TaskRecord } from '../tasks/record.js';
import { scopesOfTask } from './scopes.js';

declare module '../activity.js' {
  interface Events {
    'task.denied': { by: Party; agentId: string; parent?: TaskRecord; error: LegateError };
  }
}

/** What a request says about the task it starts, whichever way it came in. */
export type TaskOptions = Pick<
  CallOptions,
  'parentTaskId' | 'scopes' | 'budget' | 'classification' | 'traceparent' | 'tracestate'
> & { deadlineAt?: number };

export interface AdmissionRequest {
  caller: Caller;
  provider: Found;
  kind: TaskRecord['kind'];
  message: Message;
  skillId?: string;
  options: TaskOptions;
}

/** A message on its way through admission. Checks read it, and may add to it. */
export interface Application {
  readonly caller: Caller;
  readonly agent: Agent;
  readonly message: Message;
  readonly options: TaskOptions;
  readonly parent?: StoredTask;
  /** True for a further message to an existing task, whose record is not to be changed. */
  readonly followUp: boolean;
  /** The record to be. A check may set its `terms`, `trace`, `skillId` or `awaitingApproval`. */
  readonly task: TaskRecord;
  readonly reservations: Reservation[];
  /** Stored together with a new task. */
  readonly commits: Commit[];
}

/** Throws a `LegateError` to refuse. A check with nothing to wait for should not be async. */
export type AdmissionCheck = (application: Application) => void | Promise<void>;

/** The one decision on whether a caller may give an agent work. */
export class Admission {
  readonly #services: Services;
  readonly #journal: Journal;
  readonly #checks: AdmissionCheck[] = [];

  constructor(services: Services, parts: { journal: Journal }) {
    this.#services = services;
    this.#journal = parts.journal;
  }

  /** Checks run in the order added, after access and scopes. */
  addCheck(check: AdmissionCheck): void {
    this.#checks.push(check);
  }

  async admit(request: AdmissionRequest, taskId?: string): Promise<Application> {
    const { caller, provider, options } = request;
    if (!isVisibleTo(caller, provider.agent)) throw agentNotFound();
    const parentId = parentIdFor(caller, options);
    let parent: StoredTask | undefined;
    try {
      assertAvailable(provider);
      if (parentId !== undefined) {
        parent = assertVisible(caller, await this.#journal.read(parentId));
        this.#assertMayDelegate(caller, parent.value);
      }
      const task = this.#draft(request, taskId ?? newTaskId(parentId), parent?.value);
      return await this.#check({
        ...request,
        agent: provider.agent,
        parent,
        task,
        followUp: false,
      });
    } catch (error) {
      throw await this.#denied(error, request, parent?.value);
    }
  }

  /** A follow-up needs no new authority, but the agent must still be open to the caller. */
  async admitFollowUp(request: Omit<AdmissionRequest, 'kind'>, task: TaskRecord): Promise<void> {
    const { caller, provider } = request;
    if (!isVisibleTo(caller, provider.agent)) throw agentNotFound();
    try {
      assertAvailable(provider);
      await this.#check({ ...request, agent: provider.agent, task: { ...task }, followUp: true });
    } catch (error) {
      throw await this.#denied(error, request);
    }
  }

  async #check(draft: Omit<Application, 'reservations' | 'commits'>): Promise<Application> {
    const application: Application = { ...draft, reservations: [], commits: [] };
    for (const check of this.#checks) {
      const pending = check(application);
      if (pending) await pending;
    }
    return application;
  }

  #assertMayDelegate(caller: Caller, parent: TaskRecord): void {
    const { limits, now } = this.#services;
    assertActsAs(caller, 'provider', parent, 'delegate from it');
    if (!isUnderWay(parent, now())) throw parentNotUnderWay();
    const max = limits.maxDelegationDepth;
    if (parent.ancestors.length >= max) {
      const message = `The delegation would be deeper than maxDelegationDepth (${max}).`;
      throw new LegateError('delegation_limit', message, {
        details: { limit: 'maxDelegationDepth', max },
      });
    }
  }

  #draft(request: AdmissionRequest, id: string, parent: TaskRecord | undefined): TaskRecord {
    const { caller, message, options } = request;
    const { agent } = request.provider;
    const now = this.#services.now();
    const latest = now + Math.round(this.#services.limits.taskDeadlineSeconds * 1000);
    const required = agent.executionAuth.requiredScopes ?? [];
    const { traceparent, tracestate } = options;
    return {
      id,
      kind: request.kind,
      contextId: message.contextId ?? randomUUID(),
      consumer: partyOf(caller),
      provider: partyOfAgent(agent),
      skillId: request.skillId,
      scopes: scopesOfTask({ caller, parent, wanted: options.scopes, required }),
      ancestors: parent ? [...parent.ancestors, parent.id] : [],
      actorChain: [...(parent?.actorChain ?? []), { type: caller.type, id: caller.id }],
      state: TaskState.submitted,
      assigned: false,
      createdAt: now,
      updatedAt: now,
      deadlineAt: Math.min(latest, options.deadlineAt ?? latest),
      trace: traceparent ? { traceparent, tracestate } : parent?.trace,
    };
  }

  async #denied(
    error: unknown,
    request: Pick<AdmissionRequest, 'caller' | 'provider'>,
    parent?: TaskRecord,
  ) {
    if (error instanceof LegateError && error.fault === 'caller') {
      const [by, agentId] = [partyOf(request.caller), request.provider.agent.id];
      await this.#services.activity.note({ type: 'task.denied', by, agentId, parent, error });
    }
    return error;
  }
}

/** A token starts no root task: whatever it starts is a child of its own task. */
export function parentIdFor(caller: Caller, options: TaskOptions): string | undefined {
  return options.parentTaskId ?? caller.token?.taskId;
}

function assertAvailable({ agent, enabled }: Found): void {
  if (!enabled) throw new LegateError('agent_unavailable', `The agent ${agent.id} is disabled.`);
  if (agent.profile.lifecycle.status === 'revoked') {
    throw new LegateError('agent_unavailable', `The agent ${agent.id} is revoked.`);
  }
}
