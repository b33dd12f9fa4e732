import { setTimeout as sleep } from 'node:timers/promises';
import { TaskState } from '../a2a/model.js';
import type { Event } from '../activity.js';
import { LegateError } from '../errors.js';
import type { Party } from '../identity/principal.js';
import { parentIdFor } from '../policy/admission.js';
import type { Catalogue } from '../registry/catalogue.js';
import type { Services } from '../services.js';
import { combine, retryOnConflict } from '../store/commits.js';
import type { TaskCreator } from '../tasks/creation.js';
import type { TaskFeed } from '../tasks/feed.js';
import { taskNotFound, type History } from '../tasks/journal.js';
import { isTaskId, newTaskId } from '../tasks/keys.js';
import { approvalEvent, statusEvent } from '../tasks/log.js';
import type { TaskRecord } from '../tasks/record.js';
import { upstreamContextOf } from './contexts.js';
import { followUp, type FollowUpParts } from './follow-up.js';
import { claimKey, type Claim } from './idempotency.js';
import {
  assertAcceptable,
  isBlocking,
  logEntryOf,
  referencesOf,
  skillIdOf,
  webhookOf,
  type Submission,
} from './message.js';
import type { Turn } from './turn.js';
import { Turns } from './turns.js';
import type { Webhooks } from './webhooks.js';
import { newLease } from './writer.js';

const DRAIN_POLL_MS = 20;
/** The rest of `drainSeconds` is for handing over and closing. */
const DRAIN_SHARE = 0.8;

interface Parts extends Omit<FollowUpParts, 'turns' | 'webhooks'> {
  catalogue: Catalogue;
  creator: TaskCreator;
  feed: TaskFeed;
}

/** Takes a message through admission into the store, and sets it on its way to the provider. */
export class Broker {
  webhooks: Webhooks | undefined;
  readonly #services: Services;
  readonly #parts: Parts;
  readonly #turns: Turns;
  #submitting = 0;
  #phase: 'open' | 'draining' | 'closed' = 'open';

  constructor(services: Services, parts: Parts) {
    this.#services = services;
    this.#parts = parts;
    this.#turns = new Turns(parts.feed);
  }

  get isDraining(): boolean {
    return this.#phase !== 'open';
  }

  assertOpen(): void {
    if (this.isDraining) throw shuttingDown();
  }

  async send(submission: Submission): Promise<Turn> {
    const { taskId } = submission.request.message;
    // The tasks that a drain waits for may still need to delegate.
    if (this.#phase === 'closed' || !parentIdFor(submission.caller, submission.options))
      this.assertOpen();
    assertAcceptable(submission);
    this.#submitting += 1;
    try {
      if (!taskId) return await this.#start(submission);
      const parts = { ...this.#parts, turns: this.#turns, webhooks: this.webhooks };
      return await followUp(this.#services, parts, submission, taskId);
    } finally {
      this.#submitting -= 1;
    }
  }

  /** Follows a task from a position in its log. */
  watch({ value: task, events }: History, position: number): Turn {
    this.assertOpen();
    return this.#turns.open({ task, events: events.slice(0, position) });
  }

  /** Lets a task that awaited approval go to its provider. Only one of several tries succeeds. */
  release(taskId: string, by: Party, noted: Event[] = []): Promise<TaskRecord> {
    const { journal, catalogue, upstreams, runner } = this.#parts;
    const { now } = this.#services;
    this.assertOpen();
    return retryOnConflict(async () => {
      const history = await journal.readHistory(taskId);
      if (!history) throw taskNotFound();
      const task = history.value;
      const [request] = history.events;
      if (!task.awaitingApproval || task.deadlineAt <= now() || request?.type !== 'request') {
        throw new LegateError('conflict', 'The task is not waiting for approval.');
      }
      const events = [statusEvent(task, { state: TaskState.submitted, now: now() })];
      const approved = { awaitingApproval: undefined };
      const change = { by, events, also: { commit: {}, events: noted } };
      if (task.kind === 'direct')
        return (await journal.apply(history, { ...change, patch: approved }))?.value;

      const found = await catalogue.find(task.provider.id);
      if (!found?.enabled)
        throw new LegateError('agent_unavailable', 'The task’s agent is disabled or deleted.');
      const upstream = await upstreams.get(found.agent);
      const lease = newLease(this.#services, request.message.messageId);
      const applied = await journal.apply(history, {
        ...change,
        patch: { ...approved, assigned: true, lease },
      });
      if (!applied) return undefined;
      const log = { events: [...history.events, ...events], bytes: history.bytes };
      runner.begin({
        history: { ...applied, ...log },
        agent: found.agent,
        upstream,
        delivery: { request },
      });
      return applied.value;
    });
  }

  /**
   * Ends streams and hands over tasks at once, since both can be picked up elsewhere. It waits only
   * for callers who have no task id yet, and for work that would be lost.
   */
  async drain(): Promise<void> {
    const { runner } = this.#parts;
    const until = performance.now() + this.#services.limits.drainSeconds * 1000 * DRAIN_SHARE;
    this.#phase = 'draining';
    while (performance.now() < until) {
      this.#turns.interrupt(shuttingDown(), (turn) => turn.isStreaming);
      const awaited = this.#turns.taskIds();
      runner.handOver((run) => !run.isWorthAwaiting && !awaited.has(run.task.id));
      if (this.#turns.size + this.#submitting + runner.size === 0) break;
      await sleep(DRAIN_POLL_MS);
    }
    this.#phase = 'closed';
    this.#turns.interrupt(shuttingDown(), () => true);
  }

  async #start(submission: Submission): Promise<Turn> {
    const { journal, admission, upstreams, calls, creator, runner } = this.#parts;
    const { store, now } = this.#services;
    const receivedAt = performance.now();
    const { caller, provider, request, options } = submission;
    const { agent } = provider;
    const claim =
      options.idempotencyKey === undefined
        ? undefined
        : await this.#claim(submission, options.idempotencyKey);
    const earlier = claim && (await this.#replay(claim.taskId));
    if (earlier) return earlier;

    const { message } = request;
    const skillId = skillIdOf(request, agent);
    const conversation = message.contextId && {
      consumer: caller,
      provider: { type: 'agent', id: agent.id } as const,
      contextId: message.contextId,
    };
    const [upstream, references] = await Promise.all([
      upstreams.get(agent),
      referencesOf(journal, submission),
    ]);
    const [admitted, contextId] = await Promise.all([
      admission.admit(
        { caller, provider, kind: 'brokered', message, skillId, options },
        claim?.taskId,
      ),
      conversation ? upstreamContextOf(store, conversation) : undefined,
    ]);

    const { task } = admitted;
    const isHeld = task.awaitingApproval === true;
    if (contextId) task.upstream = { contextId };
    if (isHeld) task.state = TaskState.authRequired;
    else
      Object.assign(task, { assigned: true, lease: newLease(this.#services, message.messageId) });
    if (request.configuration?.taskPushNotificationConfig) task.hasPush = true;
    const webhook =
      task.hasPush && (await webhookOf(this.webhooks, submission, { task, logLength: 0 }));
    const entry = logEntryOf(submission, task, references);
    const ticket = isHeld ? undefined : calls.ticket(task, agent);
    const history = await creator.create({
      ...admitted,
      events: isHeld ? [entry, approvalEvent(task, now())] : [entry],
      also: {
        commit: combine([...admitted.commits, ticket?.commit, webhook || undefined]),
        events: ticket?.events,
      },
    });
    if (history === 'exists')
      return (await this.#replay(task.id)) ?? Promise.reject(taskNotFound());

    const delivery = { request: entry, ticket, receivedAt, blocking: isBlocking(submission) };
    const run = isHeld ? undefined : runner.begin({ history, agent, upstream, delivery });
    return this.#turns.open({
      task,
      events: [entry],
      messageId: message.messageId,
      accepted: run?.accepted,
    });
  }

  #claim({ caller, provider, request, options, routed }: Submission, key: string): Promise<Claim> {
    const { messageId, ...message } = request.message;
    const parentId = parentIdFor(caller, options);
    if (parentId !== undefined && !isTaskId(parentId)) throw taskNotFound();
    const content = {
      message,
      parentId,
      agentId: routed ? undefined : provider.agent.id,
      scopes: options.scopes,
      metadata: request.metadata,
    };
    return claimKey(this.#services, {
      caller,
      key,
      content,
      messageId,
      taskId: newTaskId(parentId),
    });
  }

  async #replay(taskId: string): Promise<Turn | undefined> {
    const history = await this.#parts.journal.readHistory(taskId);
    const [first] = history?.events ?? [];
    if (!history || first?.type !== 'request') return undefined;
    return this.#turns.open({
      task: history.value,
      events: [first],
      messageId: first.message.messageId,
    });
  }
}

function shuttingDown(): LegateError {
  return new LegateError('shutting_down', 'This replica is shutting down. Try again.');
}
