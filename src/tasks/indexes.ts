import { isFinal } from '../a2a/model.js';
import { digest } from '../digest.js';
import type { Services } from '../services.js';
import type { Write } from '../store/store.js';
import { opensContext, type TaskRecord } from './record.js';
import { longestLifeMs } from './transition.js';

/**
 * Added to the score of a task that is not over. One index thus gives the live tasks as a range of
 * their own, and can be trimmed by age without losing any of them.
 */
export const LIVE = 2 ** 48;

const GROOM_INTERVAL_MS = 1000;

const allStartingWith = (digit: string) => `tasks:{all-${digit}}`;
/** Split by the first digit of a task's id, so that no one node of a cluster has to hold it. */
export const ALL_TASKS = Array.from('0123456789abcdef', allStartingWith);
export const byConsumer = (id: string) => `tasks-of:{${id}}`;
export const byProvider = (id: string) => `tasks-for:{${id}}`;
export const byPair = (consumerId: string, providerId: string) =>
  `tasks-between:{${consumerId}}:${providerId}`;
/** Without the task that opened the context: see `openerOf`. */
export const byContext = (consumerId: string, contextId: string) =>
  `tasks-in:{${digest(`${consumerId} ${contextId}`).slice(0, 22)}}`;

export function scoreOf(task: TaskRecord): number {
  return isFinal(task.state) ? task.updatedAt : LIVE + task.updatedAt;
}

/** Keeps the indexes by which tasks are listed, and lets their entries go with the tasks. */
export class TaskIndexes {
  readonly #services: Services;
  /** The indexes that have been trimmed since `#groomedSince`. */
  readonly #groomed = new Set<string>();
  #groomedSince = 0;

  constructor(services: Services) {
    this.#services = services;
  }

  writesFor(task: TaskRecord): Write[] {
    const { limits } = this.#services;
    const retentionMs = limits.retentionSeconds * 1000;
    const lifetimeMs = longestLifeMs(limits);
    const member = task.id;
    const score = scoreOf(task);
    const { consumer, provider } = task;
    const writes: Write[] = [];
    if (!opensContext(task)) {
      const ttlMs = isFinal(task.state) ? retentionMs : lifetimeMs;
      writes.push({
        op: 'index',
        key: byContext(consumer.id, task.contextId),
        member,
        score,
        ttlMs,
      });
    }
    const now = this.#services.now();
    if (now - this.#groomedSince >= GROOM_INTERVAL_MS) {
      this.#groomed.clear();
      this.#groomedSince = now;
    }
    const shared = [
      allStartingWith(task.id.charAt(0)),
      byConsumer(consumer.id),
      byProvider(provider.id),
      byPair(consumer.id, provider.id),
    ];
    for (const key of shared) {
      writes.push({ op: 'index', key, member, score });
      if (this.#groomed.has(key)) continue;
      this.#groomed.add(key);
      writes.push(
        { op: 'trim', key, below: now - retentionMs },
        { op: 'expire', key, ttlMs: lifetimeMs + GROOM_INTERVAL_MS },
      );
    }
    return writes;
  }
}
