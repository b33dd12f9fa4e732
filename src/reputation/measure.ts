import { LRUCache } from 'lru-cache';
import { isInterrupted, TaskState } from '../a2a/model.js';
import type { Event, Events, Observer } from '../activity.js';
import { accountOf, ADMIN_ID } from '../identity/principal.js';
import type { Catalogue } from '../registry/catalogue.js';
import type { TaskRecord } from '../tasks/record.js';
import type { Reputations } from './reputations.js';
import { bucketOf, type Tally } from './tally.js';

const MAX_RESUMED_TASKS = 10_000;
/** The gateway's reasons for failing a task that are the provider's doing. */
const PROVIDERS_FAULT = /^provider_/;

interface Parts {
  catalogue: Catalogue;
  reputations: Reputations;
  now: () => number;
}

export function isWithinOneOwner({ consumer, provider }: TaskRecord): boolean {
  return accountOf(consumer) === accountOf(provider);
}

/** Turns what happens to tasks and providers into each agent's tally. */
export function measure({ catalogue, reputations, now }: Parts): Observer {
  /** When a task went on after waiting for its consumer or for approval, which is not latency. */
  const resumedAt = new LRUCache<string, number>({ max: MAX_RESUMED_TASKS });

  function onChange({ task, previous, events }: Events['task.changed']): void {
    const isReleased = previous.awaitingApproval && !task.awaitingApproval;
    if (isReleased || events[0]?.type === 'request') resumedAt.set(task.id, now());
    if (task.state === previous.state && task.review === previous.review) return;
    // Its provider never had a task that was still awaiting approval.
    if (previous.awaitingApproval) return;
    const agentId = task.provider.id;
    const hasEnded = task.endedAt !== previous.endedAt;
    // The operator has no reason to flatter its own agents, and a user has.
    if (isWithinOneOwner(task) && task.provider.ownerId !== ADMIN_ID) {
      if (hasEnded) reputations.count(agentId, { counts: { ownJobs: 1 } });
      return;
    }
    const outcome = hasEnded ? outcomeOf(task, now()) : secondThoughts(task, previous, now());
    if (outcome) reputations.count(agentId, outcome);
    const isAnswer = task.state === TaskState.completed || isInterrupted(task.state);
    if (task.kind === 'brokered' && isAnswer) {
      const ms = Math.max(0, task.updatedAt - (resumedAt.get(task.id) ?? task.createdAt));
      const promisedMs = catalogue.peek(agentId)?.profile.sla?.responseTime;
      reputations.count(agentId, answerIn(ms, promisedMs, task.updatedAt));
    }
    if (hasEnded) resumedAt.delete(task.id);
  }

  return (event: Event) => {
    if (event.type === 'task.changed') onChange(event);
    if (event.type !== 'agent.probed') return;
    const { agent, up, intervalMs } = event;
    const counts = { probedMs: intervalMs, upMs: up ? intervalMs : 0 };
    reputations.count(agent.id, { counts, seen: { up, at: now() } });
  };
}

function outcomeOf(task: TaskRecord, at: number): Tally | undefined {
  if (task.state === TaskState.completed) return job({ succeeded: 1, failed: 0 }, at);
  if (task.state === TaskState.rejected) return { counts: { rejected: 1 } };
  if (!task.assigned) return undefined;
  if (task.state === TaskState.canceled) return { counts: { canceled: 1 } };
  if (task.failure !== undefined && !PROVIDERS_FAULT.test(task.failure)) return undefined;
  return job({ succeeded: 0, failed: 1, disputed: Number(task.review === 'disputed') }, at);
}

/** A direct task may be disputed after it was completed. */
function secondThoughts(task: TaskRecord, previous: TaskRecord, at: number): Tally | undefined {
  const isNewlyDisputed = task.review === 'disputed' && previous.review !== 'disputed';
  return isNewlyDisputed ? job({ succeeded: -1, failed: 1, disputed: 1 }, at) : undefined;
}

function job(counts: { succeeded: number; failed: number; disputed?: number }, at: number): Tally {
  return {
    counts,
    recent: { succeeded: counts.succeeded, failed: counts.failed, at },
    lastJobAt: at,
  };
}

function answerIn(ms: number, promisedMs: number | undefined, at: number): Tally {
  const sla = promisedMs !== undefined && { promised: 1, kept: Number(ms <= promisedMs) };
  return {
    counts: { answers: 1, answerMs: ms, ...sla },
    latencies: { [bucketOf(ms)]: 1 },
    seen: { up: true, at },
  };
}
