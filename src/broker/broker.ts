import { setTimeout as sleep } from 'node:timers/promises';
import { TaskState } from '../a2a/model.js';
import type { Event } from '../activity.js';
import { LegateError } from '../errors.js';
import type { Party } from '../identity/principal.js';
import { parentIdFor } from '../policy/admission.js';
import type { Catalogue } from '../registry/catalogue.js';
import { awaitsDiscovery, discovered } from '../registry/discovered.js';
import type { Refresher } from '../registry/refresher.js';
import type { Services } from '../services.js';
import { retryOnConflict } from '../store/commits.js';
import type { TaskFeed } from '../tasks/feed.js';
import { taskNotFound, type History } from '../tasks/journal.js';
import { statusEvent } from '../tasks/log.js';
import type { TaskRecord } from '../tasks/record.js';
import { startTask, type StartParts } from './first-message.js';
import { followUp } from './follow-up.js';
import { assertAcceptable, type Submission } from './message.js';
import type { Turn } from './turn.js';
import { Turns } from './turns.js';
import { newLease } from './writer.js';

const DRAIN_POLL_MS = 20;
/** The rest of `drainSeconds` is for handing over and closing. */
const DRAIN_SHARE = 0.8;

interface Parts extends Omit<StartParts, 'turns'> {
  catalogue: Catalogue;
  refresher: Refresher;
  feed: TaskFeed;
}

/** Takes a message through admission into the store, and sets it on its way to the provider. */
export class Broker {
  readonly #services: Services;
  readonly #parts: Parts & StartParts;
  readonly #turns: Turns;
  #submitting = 0;
  #phase: 'open' | 'draining' | 'closed' = 'open';

  constructor(services: Services, parts: Parts) {
    this.#services = services;
    this.#turns = new Turns(parts.feed);
    this.#parts = { ...parts, turns: this.#turns };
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
    if (submission.provider.enabled && awaitsDiscovery(submission.provider.agent)) {
      // Admission must see the skills and schemas that only the live provider can tell.
      const provider = await discovered(this.#parts.refresher, submission.provider);
      return this.send({ ...submission, provider });
    }
    assertAcceptable(submission);
    this.#submitting += 1;
    try {
      if (taskId) return await followUp(this.#services, this.#parts, submission, taskId);
      return await startTask(this.#services, this.#parts, submission);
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
      const change = { by, events, also: { events: noted } };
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
}

function shuttingDown(): LegateError {
  return new LegateError('shutting_down', 'This replica is shutting down. Try again.');
}
