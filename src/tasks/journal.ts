import { isFinal, TaskState } from '../a2a/model.js';
import type { Event } from '../activity.js';
import { LegateError } from '../errors.js';
import type { Party } from '../identity/principal.js';
import type { Services } from '../services.js';
import { combine, retryOnConflict, toStored, type Stored } from '../store/commits.js';
import type { Commit, Write } from '../store/store.js';
import type { TaskFeed } from './feed.js';
import type { TaskIndexes } from './indexes.js';
import { childrenKey, isTaskId, leaseChannel, logKey, recordKey } from './keys.js';
import { failureEvent, statusEvent, type TaskEvent } from './log.js';
import type { TaskRecord } from './record.js';
import { advance, setDue, storeRecord } from './transition.js';

declare module '../activity.js' {
  interface Events {
    /** `task` and `previous` are the same object when only the log grew. */
    'task.changed': {
      task: TaskRecord;
      previous: TaskRecord;
      events: TaskEvent[];
      by?: Party;
      byHolder?: boolean;
    };
  }
}

export type StoredTask = Stored<TaskRecord>;

export interface Change {
  patch?: Partial<TaskRecord>;
  /** Appended to the log. The last status among them becomes the record's state. */
  events?: TaskEvent[];
  /** The events as JSON, when the caller has that already. */
  entries?: string[];
  by?: Party;
  /** The lease's holder makes the change, so it need not be told. */
  byHolder?: boolean;
  /** More to store with the change, and the events that describe it. */
  also?: { commit?: Commit; events?: Event[] };
}

export interface Applied extends StoredTask {
  /** The log's length, if the change appended to it. */
  length?: number;
}

export interface History extends StoredTask {
  events: TaskEvent[];
  bytes: number;
}

export function taskNotFound(): LegateError {
  return new LegateError('task_not_found', 'Task not found.');
}

/** Reads tasks and changes them. Every change is a compare-and-set on the task's record. */
export class Journal {
  readonly #services: Services;
  readonly #feed: TaskFeed;
  readonly #indexes: TaskIndexes;

  constructor(services: Services, parts: { feed: TaskFeed; indexes: TaskIndexes }) {
    this.#services = services;
    this.#feed = parts.feed;
    this.#indexes = parts.indexes;
  }

  async read(id: string): Promise<StoredTask | undefined> {
    if (!isTaskId(id)) return undefined;
    return toStored((await this.#services.store.get([recordKey(id)]))[0]);
  }

  async readEvents(id: string, after = 0): Promise<{ events: TaskEvent[]; bytes: number }> {
    const entries = await this.#services.store.readLog(logKey(id), after);
    return {
      events: entries.map((entry) => JSON.parse(entry) as TaskEvent),
      bytes: entries.reduce((sum, entry) => sum + Buffer.byteLength(entry), 0),
    };
  }

  /** The record, and the log as it was at that moment or later. */
  async readHistory(id: string): Promise<History | undefined> {
    if (!isTaskId(id)) return undefined;
    const [stored, log] = await Promise.all([this.read(id), this.readEvents(id)]);
    return stored && { ...stored, ...log };
  }

  async readChildren(task: TaskRecord): Promise<StoredTask[]> {
    if (!task.hasChildren) return [];
    const { store } = this.#services;
    const entries = await store.range(childrenKey(task.id), { limit: Number.MAX_SAFE_INTEGER });
    const records = await store.get(entries.map(({ member }) => recordKey(member)));
    return records.flatMap((raw) => toStored<TaskRecord>(raw) ?? []);
  }

  /**
   * Makes a change if the record is still as it was read, and answers `undefined` if not. When the
   * change ends the task, its descendants are canceled before anyone here is told.
   */
  async apply(stored: StoredTask, change: Change): Promise<Applied | undefined> {
    const { activity, limits } = this.#services;
    const now = this.#services.now();
    const previous = stored.value;
    const { id } = previous;
    const task = advance(previous, change, now);
    const raw = task === previous ? stored.raw : JSON.stringify(task);
    const events = change.events ?? [];
    const entries = change.entries ?? events.map((event) => JSON.stringify(event));

    const writes: Write[] = [];
    if (entries.length > 0) {
      writes.push({ op: 'append', key: logKey(id), entries }, { op: 'signal', key: logKey(id) });
    }
    if (previous.lease && !change.byHolder) writes.push({ op: 'signal', key: leaseChannel(id) });
    const result = await activity.commit(
      combine([
        { expect: [{ key: recordKey(id), value: stored.raw }], writes },
        task === previous ? undefined : storeRecord({ previous, task, raw }, limits, now),
        task.state === previous.state ? undefined : { after: this.#indexes.writesFor(task) },
        change.also?.commit,
      ]),
      { type: 'task.changed', task, previous, events, by: change.by, byHolder: change.byHolder },
      ...(change.also?.events ?? []),
    );
    if (!result.ok) return undefined;

    const length = entries.length > 0 ? result.results[0] : undefined;
    try {
      if (task.hasChildren && task.endedAt !== previous.endedAt) await this.cancelChildren(task);
    } finally {
      if (length !== undefined) this.#feed.publish(id, { length, events, entries });
    }
    return { value: task, raw, length };
  }

  /** Applies what `decide` makes of the current record, again after each conflict. */
  update(
    task: string | StoredTask,
    decide: (task: TaskRecord) => Change | undefined,
  ): Promise<Applied> {
    const id = typeof task === 'string' ? task : task.value.id;
    return retryOnConflict(async (isRetry) => {
      const stored = isRetry || typeof task === 'string' ? await this.read(id) : task;
      if (!stored) throw taskNotFound();
      const change = decide(stored.value);
      return change ? this.apply(stored, change) : stored;
    });
  }

  /**
   * The change with which the gateway ends a task over its provider's head, or `undefined` if the
   * task is over already. A provider that may be working on it is due a notice.
   */
  stopping(
    task: TaskRecord,
    ending: { state: TaskState; reason?: string; failure?: string; by?: Party },
  ): Change | undefined {
    if (isFinal(task.state)) return undefined;
    const mayBeWorking = task.kind === 'brokered' && task.assigned;
    return {
      by: ending.by,
      patch: {
        failure: ending.failure,
        cancelNotice: mayBeWorking ? { status: 'pending' } : undefined,
      },
      events: [statusEvent(task, { ...ending, now: this.#services.now() })],
    };
  }

  /** As `stopping`, for a task that the gateway gives up on. */
  failing(
    task: TaskRecord,
    { failure, reason }: { failure: string; reason: string },
  ): Change | undefined {
    const change = this.stopping(task, { state: TaskState.failed, failure });
    const now = this.#services.now();
    return change && { ...change, events: [failureEvent(task, { code: failure, reason, now })] };
  }

  /** Lets another replica take a task over at once, if its lease is still the one in `held`. */
  async surrender(held: TaskRecord): Promise<void> {
    const commit = { after: [setDue(held.id, this.#services.now())] };
    await this.update(held.id, ({ lease }) => {
      if (!lease || lease.id !== held.lease?.id) return undefined;
      return { patch: { lease: { ...lease, safeUntil: 0 } }, byHolder: true, also: { commit } };
    });
  }

  /** Goes top down: once a task is over no child can join it, so none is missed. */
  async cancelChildren(parent: TaskRecord): Promise<void> {
    const ending = { state: TaskState.canceled, reason: 'Its parent task ended.' };
    const children = await this.readChildren(parent);
    await Promise.all(
      children.map((child) => this.update(child, (task) => this.stopping(task, ending))),
    );
  }
}
