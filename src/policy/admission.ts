import type { CallOptions } from '../a2a/endpoint.js';
import { TaskState, type Message } from '../a2a/model.js';
import { LegateError } from '../errors.js';
import { partyOf, type Caller, type Party } from '../identity/principal.js';
import type { Skill } from '../manifests/profile.js';
import { logFailure } from '../periodic.js';
import { agentNotFound, isVisibleTo, partyOfAgent, type Agent } from '../registry/agent.js';
import type { Found } from '../registry/catalogue.js';
import type { Services } from '../services.js';
import type { Commit, Write } from '../store/store.js';
import { assertActsAs, assertVisible } from '../tasks/access.js';
import { parentNotUnderWay, type Reservation } from '../tasks/creation.js';
import type { Journal, StoredTask } from '../tasks/journal.js';
import { contextOpenedBy, newTaskId } from '../tasks/keys.js';
import { isUnderWay, type TaskRecord } from '../tasks/record.js';
import { scopesOfTask } from './scopes.js';
import { skillsNamed, skillsReached } from './skills.js';

declare module '../activity.js' {
  interface Events {
    'task.denied': {
      by: Party;
      agentId: string;
      skillId?: string;
      parent?: TaskRecord;
      /** The task to which the refused message was a follow-up. */
      task?: TaskRecord;
      error: LegateError;
    };
  }
}

/** What a request says about the task it starts, whichever way it came in. */
export type TaskOptions = Pick<
  CallOptions,
  'parentTaskId' | 'scopes' | 'budget' | 'classification' | 'traceparent' | 'tracestate'
> & {
  deadlineAt?: number;
  /** Set for a workflow's step: those who must all be allowed the agent. No edge sets it. */
  onBehalfOf?: Party[];
};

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
  /** Every skill that the message might invoke. The terms of all of them apply. */
  readonly skills: Skill[];
  readonly options: TaskOptions;
  readonly parent?: StoredTask;
  /** True for a further message to an existing task, whose record is not to be changed. */
  readonly followUp: boolean;
  /** The record to be. A check may set its `terms`, `trace`, `skillId` or `awaitingApproval`. */
  readonly task: TaskRecord;
  readonly reservations: Reservation[];
  /** Stored together with a new task. */
  readonly commits: Commit[];
  /** Undo what checks have taken, such as quota, if the message is refused after all. */
  readonly refunds: Write[];
  /** For the task's creator to call if no task comes of the application. It never rejects. */
  readonly abandon: (error?: unknown) => Promise<void>;
}

/** Throws a `LegateError` to refuse. A check with nothing to wait for should not be async. */
export type AdmissionCheck = (application: Application) => void | Promise<void>;

/** What is known of an application after its request is gone. */
export type Standing = Pick<
  Application,
  'agent' | 'task' | 'skills' | 'options' | 'followUp' | 'parent'
> & { caller: Party };

/** A check that takes nothing, and so can be made again. */
export type Condition = (standing: Standing) => void | Promise<void>;

interface Attempt {
  request: Omit<AdmissionRequest, 'kind'>;
  parent?: StoredTask;
  followed?: TaskRecord;
  refunds: Write[];
}

/** The one decision on whether a caller may give an agent work. */
export class Admission {
  /** Goes before any refusal that is audited, so that nobody can add to the trail without bound. */
  countAttempt: (caller: Caller) => Promise<void> | undefined = () => undefined;
  readonly #services: Services;
  readonly #journal: Journal;
  readonly #checks: AdmissionCheck[] = [];
  readonly #conditions: Condition[] = [];

  constructor(services: Services, parts: { journal: Journal }) {
    this.#services = services;
    this.#journal = parts.journal;
  }

  /** Checks run after access and scopes, in the order added. */
  addCheck(check: AdmissionCheck): void {
    this.#checks.push(check);
  }

  /** Adds a check that must also hold when a task that has waited is let go. */
  addCondition(condition: Condition): void {
    this.#checks.push(condition);
    this.#conditions.push(condition);
  }

  /** Refuses a waiting task whose agent or policies have changed so that it may no longer run. */
  async reconsider(provider: Found, task: TaskRecord): Promise<void> {
    assertAvailable(provider);
    const { agent } = provider;
    const skills = skillsNamed(agent, [task.skillId]);
    const standing = {
      caller: task.consumer,
      agent,
      task: { ...task },
      skills,
      options: {},
      followUp: true,
    };
    for (const condition of this.#conditions) await condition(standing);
  }

  async admit(request: AdmissionRequest, taskId?: string): Promise<Application> {
    const { caller, provider, options } = request;
    assertOpenTo(request);
    const parentId = parentIdFor(caller, options);
    const attempt: Attempt = { request, refunds: [] };
    try {
      const counting = this.countAttempt(caller);
      if (counting) await counting;
      assertAvailable(provider);
      if (parentId !== undefined) {
        attempt.parent = assertVisible(caller, await this.#journal.read(parentId));
        this.#assertMayDelegate(caller, attempt.parent.value);
      }
      const task = this.#draft(request, taskId ?? newTaskId(parentId), attempt.parent?.value);
      return await this.#check(attempt, task);
    } catch (error) {
      await this.#abandon(attempt, error);
      throw error;
    }
  }

  /** A follow-up needs no new authority, but the agent must still be open to the caller. */
  async admitFollowUp(request: Omit<AdmissionRequest, 'kind'>, task: TaskRecord): Promise<void> {
    assertOpenTo(request);
    const attempt: Attempt = { request, followed: task, refunds: [] };
    try {
      const counting = this.countAttempt(request.caller);
      if (counting) await counting;
      assertAvailable(request.provider);
      await this.#check(attempt, { ...task });
    } catch (error) {
      await this.#abandon(attempt, error);
      throw error;
    }
  }

  async #check(attempt: Attempt, task: TaskRecord): Promise<Application> {
    const { caller, provider, message, options, skillId } = attempt.request;
    const { agent } = provider;
    const followUp = attempt.followed !== undefined;
    const application: Application = {
      caller,
      agent,
      message,
      skills: skillsReached({ agent, message, skillId, task, followUp }),
      options,
      parent: attempt.parent,
      followUp,
      task,
      reservations: [],
      commits: [],
      refunds: attempt.refunds,
      abandon: (error) => this.#abandon(attempt, error),
    };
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
      contextId: message.contextId ?? contextOpenedBy(id),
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
      // In Node 20, a copy of a record is slow to take a field that the record lacked.
      description: undefined,
      upstream: undefined,
      lease: undefined,
      awaitingApproval: undefined,
      endedAt: undefined,
    };
  }

  async #abandon({ request, parent, followed, refunds }: Attempt, error: unknown): Promise<void> {
    const { store, activity, logger } = this.#services;
    const isRefusal = error instanceof LegateError && error.fault === 'caller';
    // After any other error the task may have been stored, so what it took stays taken.
    if (error !== undefined && !isRefusal) return;
    await Promise.all([
      refunds.length > 0 && store.commit({ after: refunds.splice(0) }),
      isRefusal &&
        activity.note({
          type: 'task.denied',
          by: partyOf(request.caller),
          agentId: request.provider.agent.id,
          skillId: request.skillId,
          parent: parent?.value,
          task: followed,
          error,
        }),
    ]).catch((failure: unknown) => logFailure(logger, 'recording a refusal', failure));
  }
}

/** A token starts no root task: whatever it starts is a child of its own task. */
export function parentIdFor(caller: Caller, options: TaskOptions): string | undefined {
  return options.parentTaskId ?? caller.token?.taskId;
}

function assertOpenTo({ caller, provider, options }: Attempt['request']): void {
  const askers = options.onBehalfOf?.map((party) => ({ ...party, scopes: [] })) ?? [caller];
  if (!askers.every((asker) => isVisibleTo(asker, provider.agent))) throw agentNotFound();
}

export function assertAvailable({ agent, enabled }: Found): void {
  if (!enabled) throw new LegateError('agent_unavailable', `The agent ${agent.id} is disabled.`);
  if (agent.profile.lifecycle.status === 'revoked') {
    throw new LegateError('agent_unavailable', `The agent ${agent.id} is revoked.`);
  }
}
