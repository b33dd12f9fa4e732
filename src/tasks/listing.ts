import type { Services } from '../services.js';
import { toStored } from '../store/commits.js';
import {
  decodeCursor,
  DEFAULT_PAGE_SIZE,
  encodeCursor,
  type Page,
  type PageQuery,
} from '../store/paging.js';
import type { IndexEntry, Write } from '../store/store.js';
import { LIVE, scoreOf } from './indexes.js';
import { recordKey } from './keys.js';
import type { TaskRecord } from './record.js';

/** A filter reads at most this many tasks for one page; the cursor then continues from there. */
const MAX_EXAMINED = 1000;
/** A pointer is written just before its task, so a young one without a task is not yet stale. */
const SETTLING_MS = 60_000;

export interface TaskQuery extends PageQuery {
  /** The indexes to read, from `indexes.ts`. A task in several of them is listed once. */
  indexes: string[];
  /** A task to list as if it were in them. */
  also?: TaskRecord;
  /** Only tasks that are not over, or only those that are. */
  live?: boolean;
  updatedSince?: number;
  matches?: (task: TaskRecord) => boolean;
}

interface Pointer extends IndexEntry {
  index: string;
  offset: number;
}

/** Lists tasks by their last change of state, newest first. */
export class TaskListing {
  readonly #services: Services;

  constructor(services: Services) {
    this.#services = services;
  }

  async list(query: TaskQuery): Promise<Page<TaskRecord>> {
    const limit = query.limit ?? DEFAULT_PAGE_SIZE;
    const items = new Map<string, TaskRecord>();
    let after = decodeCursor(query.cursor);
    const page = (next?: IndexEntry) => ({
      items: [...items.values()],
      nextCursor: next ? encodeCursor(next) : null,
    });

    for (let examined = 0, size = limit + 1; examined < MAX_EXAMINED; size = 250) {
      const pointers = await this.#pointers(query, after, size);
      const tasks = await this.#follow(pointers);
      for (const [position, pointer] of pointers.entries()) {
        const task = tasks[position];
        if (task && !items.has(task.id) && (query.matches?.(task) ?? true)) {
          if (items.size === limit) return page(after);
          items.set(task.id, task);
        }
        after = { member: pointer.member, score: pointer.score };
      }
      if (pointers.length < size) return page();
      examined += size;
    }
    return page(after);
  }

  /** How many tasks a query has. With `matches`, only the newest thousand are counted. */
  async count(query: TaskQuery): Promise<number> {
    if (query.matches ?? query.also) {
      return (await this.list({ ...query, cursor: undefined, limit: MAX_EXAMINED })).items.length;
    }
    const counts = await Promise.all(
      this.#bands(query).map(({ index, bounds }) => this.#services.store.count(index, bounds)),
    );
    return counts.reduce((sum, count) => sum + count, 0);
  }

  #bands({ indexes, live, updatedSince = 0 }: TaskQuery) {
    const retainedSince = this.#services.now() - this.#services.limits.retentionSeconds * 1000;
    const bands: { offset: number; bounds: { min: number; max?: number } }[] = [
      ...(live === false ? [] : [{ offset: LIVE, bounds: { min: LIVE + updatedSince } }]),
      ...(live === true
        ? []
        : [{ offset: 0, bounds: { min: Math.max(updatedSince, retainedSince), max: LIVE - 1 } }]),
    ];
    return indexes.flatMap((index) => bands.map((band) => ({ index, ...band })));
  }

  async #pointers(query: TaskQuery, after: IndexEntry | undefined, limit: number) {
    const ranges = await Promise.all(
      this.#bands(query).map(async ({ index, offset, bounds }) => {
        const entries = await this.#services.store.range(index, {
          ...bounds,
          limit,
          reverse: true,
          after: after && { member: after.member, score: after.score + offset },
        });
        return entries.map(({ member, score }) => ({
          index,
          offset,
          member,
          score: score - offset,
        }));
      }),
    );
    return [...ranges.flat(), ...this.#pointerTo(query, after)]
      .sort((a, b) => b.score - a.score || (a.member < b.member ? 1 : -1))
      .slice(0, limit);
  }

  #pointerTo(query: TaskQuery, after: IndexEntry | undefined): Pointer[] {
    if (!query.also) return [];
    const { id: member, updatedAt: score } = query.also;
    const isPast =
      !after || score < after.score || (score === after.score && member < after.member);
    const stored = scoreOf(query.also);
    const band = this.#bands(query).find(
      ({ bounds }) => stored >= bounds.min && stored <= (bounds.max ?? Infinity),
    );
    return band && isPast ? [{ index: band.index, offset: band.offset, member, score }] : [];
  }

  /** Reads the tasks, and repairs the pointers that a crash left behind. */
  async #follow(pointers: Pointer[]): Promise<(TaskRecord | undefined)[]> {
    const { store, now } = this.#services;
    const records = await store.get(pointers.map(({ member }) => recordKey(member)));
    return Promise.all(
      pointers.map(async ({ index: key, member, score, offset }, position) => {
        const task = toStored<TaskRecord>(records[position])?.value;
        const isRight = task !== undefined && scoreOf(task) === score + offset;
        if (isRight || now() - (task?.updatedAt ?? score) < SETTLING_MS) return task;
        const repair: Write = task
          ? { op: 'index', key, member, score: scoreOf(task) }
          : { op: 'unindex', key, member };
        const expect = [{ key: recordKey(member), value: records[position] }];
        await store.commit({ expect, after: [repair] });
        return task;
      }),
    );
  }
}
