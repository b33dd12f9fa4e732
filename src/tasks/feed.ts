import { LegateError, toLegateError } from '../errors.js';
import type { Services } from '../services.js';
import { logKey, recordKey } from './keys.js';
import type { TaskEvent } from './log.js';
import { Subscription, type LogTail } from './subscription.js';

interface Audience {
  subscriptions: Set<Subscription>;
  /** Resolves to the function that stops watching the store. */
  watching?: Promise<() => void>;
  reading?: boolean;
  readAgain?: boolean;
}

/**
 * Fans each task's log out to its readers on this replica, in order. While this replica carries the
 * task, events come straight from its commits; otherwise one watch serves all the task's readers.
 */
export class TaskFeed {
  readonly #services: Services;
  readonly #audiences = new Map<string, Audience>();
  /** How many runs on this replica carry each task. A follow-up briefly makes it two. */
  readonly #carried = new Map<string, number>();

  constructor(services: Services) {
    this.#services = services;
  }

  get size(): number {
    let count = 0;
    for (const { subscriptions } of this.#audiences.values()) count += subscriptions.size;
    return count;
  }

  /** `upToDate` says that nothing can have been appended since `after`, which saves a read. */
  subscribe(taskId: string, options: { after: number; upToDate?: boolean }): Subscription {
    const audience = this.#audiences.get(taskId) ?? { subscriptions: new Set() };
    this.#audiences.set(taskId, audience);
    const subscription: Subscription = new Subscription({
      after: options.after,
      maxBytes: this.#services.limits.maxSubscriberBytes,
      detach: () => this.#detach(taskId, audience, subscription),
    });
    audience.subscriptions.add(subscription);
    if (!this.#carried.has(taskId)) this.#watch(taskId, audience);
    else if (!options.upToDate) this.refresh(taskId);
    return subscription;
  }

  publish(taskId: string, tail: LogTail): void {
    for (const subscription of this.#audiences.get(taskId)?.subscriptions ?? []) {
      if (!subscription.offer(tail)) this.refresh(taskId);
    }
  }

  /** Declares that this replica writes the task's events, until the returned function is called. */
  carry(taskId: string): (options: { ended: boolean }) => void {
    this.#carried.set(taskId, (this.#carried.get(taskId) ?? 0) + 1);
    return ({ ended }) => {
      const remaining = (this.#carried.get(taskId) ?? 1) - 1;
      if (remaining > 0) this.#carried.set(taskId, remaining);
      else this.#carried.delete(taskId);
      const audience = this.#audiences.get(taskId);
      if (audience && remaining === 0 && !ended) this.#watch(taskId, audience);
    };
  }

  /** Reads from the store whatever the task's readers have not seen. */
  refresh(taskId: string): void {
    const audience = this.#audiences.get(taskId);
    if (!audience) return;
    audience.readAgain = true;
    if (audience.reading) return;
    this.#catchUp(taskId, audience).catch((error: unknown) =>
      this.interrupt(taskId, toLegateError(error)),
    );
  }

  /** Ends the waiting of a task's readers with an error. The task itself goes on. */
  interrupt(taskId: string, error: LegateError): void {
    for (const reader of this.#audiences.get(taskId)?.subscriptions ?? []) reader.close(error);
  }

  async #catchUp(taskId: string, audience: Audience): Promise<void> {
    audience.reading = true;
    try {
      while (audience.readAgain && audience.subscriptions.size > 0) {
        audience.readAgain = false;
        let after = Infinity;
        for (const { position } of audience.subscriptions) after = Math.min(after, position);
        const entries = await this.#services.store.readLog(logKey(taskId), after);
        const events = entries.map((entry) => JSON.parse(entry) as TaskEvent);
        this.publish(taskId, { length: after + entries.length, events, entries });
        if (entries.length === 0) await this.#assertStored(taskId);
      }
    } finally {
      audience.reading = false;
    }
  }

  /** A failover can take a young task with it, and its readers would then wait for ever. */
  async #assertStored(taskId: string): Promise<void> {
    const [record] = await this.#services.store.get([recordKey(taskId)]);
    if (!record) throw new LegateError('task_not_found', 'The store has lost the task.');
  }

  #watch(taskId: string, audience: Audience): void {
    audience.watching ??= this.#services.store.watch(logKey(taskId), () => this.refresh(taskId));
    audience.watching.then(
      () => this.refresh(taskId),
      (error: unknown) => this.interrupt(taskId, toLegateError(error)),
    );
  }

  #detach(taskId: string, audience: Audience, subscription: Subscription): void {
    audience.subscriptions.delete(subscription);
    if (audience.subscriptions.size > 0) return;
    this.#audiences.delete(taskId);
    // A watch that failed has already ended its readers with the error.
    audience.watching?.then((stop) => stop()).catch(() => {});
  }
}
