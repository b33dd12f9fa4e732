import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, toLegateError, type LegateError } from '../errors.js';
import { merged } from '../merged.js';
import type { Services } from '../services.js';
import type { Write } from '../store/store.js';
import { taskTooLarge } from '../tasks/creation.js';
import type { History, Journal, StoredTask } from '../tasks/journal.js';
import { logKey } from '../tasks/keys.js';
import type { TaskEvent } from '../tasks/log.js';
import type { Lease, TaskRecord } from '../tasks/record.js';
import { Snapshot } from '../tasks/snapshot.js';

const RETRY_MS = 200;

export function newLease({ limits, now }: Services, sending?: string): Lease {
  return { id: randomUUID(), safeUntil: now() + Math.round(limits.leaseSeconds * 1000), sending };
}

interface Batch {
  events: TaskEvent[];
  entries: string[];
  bytes: number;
  patch?: Partial<TaskRecord>;
  /** What becomes of the lease: its message has arrived, or the task needs no holder any more. */
  lease?: 'arrived' | 'released';
  pointers: Write[];
}

const emptyBatch = (): Batch => ({ events: [], entries: [], bytes: 0, pointers: [] });

export interface WriterHooks {
  /** A batch is stored. Behind a provider that outruns the store, `flush` resolves much later. */
  stored(): void;
  /** Someone else has the task now, or has ended it. */
  lost(): void;
  /** The store is out of reach. The writer keeps trying. */
  stalled(error: LegateError): void;
}

/** Writes a task's events for the holder of its lease: in batches, once each, and never after losing it. */
export class TaskWriter {
  /** Includes the events that are not stored yet. */
  readonly snapshot: Snapshot;
  readonly #services: Services;
  readonly #journal: Journal;
  readonly #hooks: WriterHooks;
  /** More than one only after a commit whose outcome is unknown. */
  readonly #leaseIds: (string | undefined)[];
  #stored: StoredTask;
  #length: number;
  #bytes: number;
  /** What this writer has stored, of which the last event is number `#length` of the log. */
  #written: Pick<Batch, 'events' | 'patch'> = { events: [] };
  #batch = emptyBatch();
  #flushing: Promise<void> | undefined;
  #holds = true;

  constructor(
    services: Services,
    parts: { journal: Journal; hooks: WriterHooks },
    history: History,
  ) {
    this.#services = services;
    this.#journal = parts.journal;
    this.#hooks = parts.hooks;
    this.#stored = { value: history.value, raw: history.raw };
    this.#leaseIds = [history.value.lease?.id];
    this.#length = history.events.length;
    this.#bytes = history.bytes;
    this.snapshot = new Snapshot(history.value, history.events);
  }

  /** The record as it was last stored or read. */
  get task(): TaskRecord {
    return this.#stored.value;
  }

  get holds(): boolean {
    return this.#holds;
  }

  get queuedBytes(): number {
    return this.#batch.bytes;
  }

  /** `always` is for the event that ends a task because it has grown too large. */
  add(event: TaskEvent, always = false): void {
    const { maxTaskBytes } = this.#services.limits;
    const entry = JSON.stringify(event);
    const bytes = Buffer.byteLength(entry);
    if (this.#bytes + bytes > maxTaskBytes && !always) throw taskTooLarge(maxTaskBytes);
    this.#bytes += bytes;
    this.#batch.bytes += bytes;
    this.#batch.events.push(event);
    this.#batch.entries.push(entry);
    this.snapshot.apply(event);
  }

  patch(patch: Partial<TaskRecord>, ...pointers: Write[]): void {
    this.#batch.patch = merged(this.#batch.patch, patch);
    this.#batch.pointers.push(...pointers);
  }

  markLease(state: NonNullable<Batch['lease']>): void {
    this.#batch.lease = state;
  }

  /** Resolves once all that was added is stored, or the lease is lost. What comes meanwhile shares a commit. */
  flush(): Promise<void> {
    return (this.#flushing ??= this.#drain());
  }

  /** Reads the record again, after word that someone else has changed it. */
  async reload(): Promise<void> {
    for (;;) {
      const before = this.#stored;
      const current = await this.#journal.read(before.value.id);
      // If a commit of this writer came back meanwhile, either of the two may be the newer.
      if (this.#stored === before) return this.#adopt(current);
      if (current?.raw === this.#stored.raw) return;
    }
  }

  /** Takes in the consumer's message that another request added to the log. */
  async readRequest(messageId: string) {
    // A commit in doubt may have moved this writer past the message, so the whole log is read.
    const { events, bytes } = await this.#journal.readEvents(this.task.id);
    const request = events.findLast((event) => event.type === 'request');
    if (request?.message.messageId !== messageId) return undefined;
    this.#advance(events.slice(this.#length), events.length);
    this.#bytes = bytes;
    this.snapshot.apply(request);
    return request;
  }

  /** Stops writing, whatever is left. */
  abandon(): void {
    this.#holds = false;
  }

  async #drain(): Promise<void> {
    try {
      // Lets the caller finish the batch, and `flush` note this promise before it is cleared.
      await Promise.resolve();
      while (this.#holds) {
        const batch = this.#batch;
        if (batch.events.length === 0 && !batch.patch && !batch.lease) return;
        this.#batch = emptyBatch();
        await this.#write(batch);
        this.#hooks.stored();
      }
    } finally {
      this.#flushing = undefined;
    }
  }

  async #write(batch: Batch): Promise<void> {
    let inDoubt = false;
    while (this.#holds) {
      try {
        if (inDoubt && (await this.#wasApplied(batch))) return;
        inDoubt = false;
        if (!this.#holds || (await this.#commit(batch))) return;
        await this.reload();
        if (this.#holds) await this.#addLostWrites(batch);
      } catch (error) {
        if (!hasCode(error, 'store_unavailable')) throw error;
        inDoubt = true;
        this.#hooks.stalled(toLegateError(error));
        await sleep(RETRY_MS);
      }
    }
  }

  async #commit({ events, entries, pointers, ...batch }: Batch): Promise<boolean> {
    const held = this.task.lease;
    const lease =
      batch.lease === 'arrived' && held ? { id: held.id, safeUntil: held.safeUntil } : undefined;
    const patch = batch.lease ? merged(batch.patch, { lease }) : batch.patch;
    // A store that restarted or failed over may have lost events, and the record would not show it.
    const expect =
      this.#written.events.length > 0
        ? [{ key: logKey(this.task.id), minLength: this.#length }]
        : undefined;
    const applied = await this.#journal.apply(this.#stored, {
      events,
      entries,
      patch,
      also: { commit: { before: pointers, expect } },
      byHolder: true,
    });
    if (!applied) return false;
    this.#stored = applied;
    this.#advance(events, applied.length ?? this.#length);
    if (batch.patch) this.#written.patch = merged(this.#written.patch, batch.patch);
    if (!applied.value.lease) this.#holds = false;
    return true;
  }

  /** Changing the lease's id keeps the commit in doubt from arriving late. Then the log tells. */
  async #wasApplied({ entries: [first] }: Batch): Promise<boolean> {
    for (;;) {
      await this.reload();
      if (!this.#holds) return false;
      const lease = newLease(this.#services, this.task.lease?.sending);
      this.#leaseIds.push(lease.id);
      const fenced = await this.#journal.apply(this.#stored, { patch: { lease }, byHolder: true });
      if (!fenced) continue;
      this.#stored = fenced;
      const tail = await this.#services.store.readLog(logKey(this.task.id), this.#length);
      this.#advance(
        tail.map((entry) => JSON.parse(entry) as TaskEvent),
        this.#length + tail.length,
      );
      return first !== undefined && tail.includes(first);
    }
  }

  /** Puts what the store has lost in front of the batch, so that it gets its old place in the log. */
  async #addLostWrites(batch: Batch): Promise<void> {
    const { store, logger } = this.#services;
    const { events, patch } = this.#written;
    const key = logKey(this.task.id);
    if (events.length === 0 || (await store.readLog(key, this.#length - 1, 1)).length > 0) return;
    const kept = await store.readLog(key, this.#length - events.length);
    const lost = events.splice(kept.length);
    this.#length -= lost.length;
    batch.events = [...lost, ...batch.events];
    batch.entries = [...lost.map((event) => JSON.stringify(event)), ...batch.entries];
    batch.patch = { ...patch, ...batch.patch };
    const about = { taskId: this.task.id, events: lost.length };
    logger.warn(about, 'The store lost events of a task, which are stored again');
  }

  #advance(events: TaskEvent[], length: number): void {
    const isNext = length === this.#length + events.length;
    if (!isNext) this.#written.events = [];
    for (const event of events) this.#written.events.push(event);
    this.#length = length;
  }

  #adopt(current: StoredTask | undefined): void {
    if (current) this.#stored = current;
    const lease = current?.value.lease;
    if (!this.#holds || (lease && this.#leaseIds.includes(lease.id))) return;
    this.#holds = false;
    this.#hooks.lost();
  }
}
