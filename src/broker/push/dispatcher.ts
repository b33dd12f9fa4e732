import { setMaxListeners } from 'node:events';
import type { Event } from '../../activity.js';
import { logFailure, periodically, type Periodic } from '../../periodic.js';
import type { Commit, Write } from '../../store/store.js';
import type { Journal } from '../../tasks/journal.js';
import { logKey } from '../../tasks/keys.js';
import type { TaskRecord } from '../../tasks/record.js';
import { remainingLifeMs } from '../../tasks/transition.js';
import { Delivery, firstPauseMs, type Backlog, type DeliveryParts } from './delivery.js';
import {
  DUE_PUSHES,
  IDLE_PUSHES,
  pointAt,
  progressKey,
  progressLifeMs,
  readProgress,
  readWebhooks,
  webhooksKey,
  type Registered,
} from './webhook.js';

type Parts = DeliveryParts & { journal: Journal };

const STRETCH_ENTRIES = 32;
const SWEEP_TASKS = 500;
const IDLE_CHECK_MS = 60_000;

/**
 * Gets notifications on their way. The replica that changes a task starts at once, and every replica
 * sweeps for retries and for what another left behind.
 */
export class Dispatcher {
  readonly #parts: Parts;
  readonly #stopping = new AbortController();
  /** The tasks that are being looked at, and whether each changed in the meantime. */
  readonly #visits = new Map<string, { again: boolean }>();
  /** The progress keys of the webhooks to which this replica is delivering. */
  readonly #delivering = new Set<string>();
  readonly #work = new Set<Promise<void>>();
  #sweeps: Periodic | undefined;

  constructor(parts: Parts) {
    this.#parts = parts;
    setMaxListeners(0, this.#stopping.signal);
  }

  start(): void {
    const { activity, limits, logger } = this.#parts;
    activity.record((event) => this.#writesFor(event));
    activity.observe((event) => {
      const task = notifiedTask(event);
      if (task) this.wake(task.id);
    });
    const schedule = { name: 'push sweep', intervalMs: firstPauseMs(limits), logger };
    this.#sweeps = periodically(schedule, () => this.#sweep());
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#sweeps?.stop();
    await Promise.all(this.#work);
  }

  /** The write that makes another replica look at the task, should this one die first. */
  reminder(taskId: string): Write {
    const { limits, now } = this.#parts;
    return pointAt(DUE_PUSHES, taskId, now() + limits.leaseSeconds * 1000);
  }

  wake(taskId: string): void {
    if (this.#stopping.signal.aborted) return;
    const current = this.#visits.get(taskId);
    if (current) {
      current.again = true;
      return;
    }
    const visit = { again: false };
    this.#visits.set(taskId, visit);
    this.#inBackground(
      this.#visit(taskId).finally(() => {
        this.#visits.delete(taskId);
        if (visit.again) this.wake(taskId);
      }),
    );
  }

  #writesFor(event: Event): Commit | undefined {
    const task = notifiedTask(event);
    if (!task) return undefined;
    const ttlMs = remainingLifeMs(task, this.#parts.limits, this.#parts.now());
    return {
      before: [this.reminder(task.id)],
      writes: ttlMs === undefined ? [] : [{ op: 'expire', key: webhooksKey(task.id), ttlMs }],
    };
  }

  async #sweep(): Promise<void> {
    const { store, now } = this.#parts;
    const query = { max: now(), limit: SWEEP_TASKS };
    const due = await Promise.all([DUE_PUSHES, IDLE_PUSHES].map((key) => store.range(key, query)));
    for (const { member } of due.flat()) this.wake(member);
  }

  async #visit(taskId: string): Promise<void> {
    const { store, journal, now } = this.#parts;
    // The record is read first: if it is final, the log that is read next is whole.
    const [stored, registered] = await Promise.all([
      journal.read(taskId),
      readWebhooks(store, taskId),
    ]);
    const task = stored?.value;
    const backlogs = task ? await this.#readBacklogs(task, registered) : [];
    if (backlogs.length === 0) {
      await store.commit(this.#rest(taskId, task, registered));
      return;
    }
    const times = backlogs.map((backlog) => {
      const { notBefore } = backlog.progress.value;
      if (notBefore > now()) return notBefore;
      this.#deliver(backlog);
      return now() + this.#parts.limits.leaseSeconds * 1000;
    });
    await store.commit({
      before: [pointAt(DUE_PUSHES, taskId, Math.min(...times))],
      after: [{ op: 'unindex', key: IDLE_PUSHES, member: taskId }],
    });
  }

  async #readBacklogs(task: TaskRecord, { webhooks }: Registered): Promise<Backlog[]> {
    const { store, now } = this.#parts;
    const reads = (await readProgress(store, task.id, webhooks)).map(async (one) => {
      const { position, notBefore } = one.progress.value;
      if (notBefore > now()) return [{ ...one, task, entries: [] }];
      const entries = await store.readLog(logKey(task.id), position, STRETCH_ENTRIES);
      return entries.length > 0 ? [{ ...one, task, entries }] : [];
    });
    return (await Promise.all(reads)).flat();
  }

  /** The commit for a task that has nothing to deliver. */
  #rest(taskId: string, task: TaskRecord | undefined, { webhooks, raw }: Registered): Commit {
    const { limits, now } = this.#parts;
    const unindex = (key: string): Write => ({ op: 'unindex', key, member: taskId });
    if (task && task.endedAt === undefined && webhooks.length > 0) {
      return {
        before: [pointAt(IDLE_PUSHES, taskId, now() + IDLE_CHECK_MS)],
        after: [unindex(DUE_PUSHES)],
      };
    }
    const ttlMs = task ? progressLifeMs(task, limits, now()) : 1;
    return {
      expect: [{ key: webhooksKey(taskId), value: raw }],
      writes: webhooks.map((one) => ({ op: 'expire', key: progressKey(taskId, one), ttlMs })),
      after: [unindex(DUE_PUSHES), unindex(IDLE_PUSHES)],
    };
  }

  #deliver(backlog: Backlog): void {
    const { signal } = this.#stopping;
    const key = progressKey(backlog.task.id, backlog.webhook);
    if (signal.aborted || this.#delivering.has(key)) return;
    this.#delivering.add(key);
    this.#inBackground(
      new Delivery(this.#parts, backlog)
        .run(signal)
        .finally(() => this.#delivering.delete(key))
        .then(() => this.wake(backlog.task.id)),
    );
  }

  #inBackground(work: Promise<void>): void {
    const tracked = work
      .catch((error: unknown) => logFailure(this.#parts.logger, 'push delivery', error))
      .finally(() => this.#work.delete(tracked));
    this.#work.add(tracked);
  }
}

/** The task, if the event made its log grow and webhooks are waiting on that. */
function notifiedTask(event: Event): TaskRecord | undefined {
  if (event.type !== 'task.created' && event.type !== 'task.changed') return undefined;
  return event.task.hasPush && event.events.length > 0 ? event.task : undefined;
}
