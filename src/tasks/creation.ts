import type { Event } from '../activity.js';
import { LegateError } from '../errors.js';
import type { Services } from '../services.js';
import { combine, retryOnConflict } from '../store/commits.js';
import type { Commit, Write } from '../store/store.js';
import type { TaskIndexes } from './indexes.js';
import type { History, Journal, StoredTask } from './journal.js';
import { childrenKey, logKey, recordKey, treeSizeKey } from './keys.js';
import type { TaskEvent } from './log.js';
import { isUnderWay, rootIdOf, type TaskRecord } from './record.js';
import { dueTimeOf, setDue } from './transition.js';

declare module '../activity.js' {
  interface Events {
    'task.created': { task: TaskRecord; events: TaskEvent[] };
  }
}

/** A bounded increment in the tree's slot, which the task's creation makes or fails with. */
export interface Reservation {
  write: Write & { op: 'increment' };
  refusal(): LegateError;
}

export interface NewTask {
  task: TaskRecord;
  events: TaskEvent[];
  parent?: StoredTask;
  reservations?: Reservation[];
  also?: { commit: Commit; events?: Event[] };
  /** Called when the task is not created after all, with the refusal if there is one. */
  abandon?: (error?: unknown) => Promise<void>;
}

export function parentNotUnderWay(): LegateError {
  return new LegateError('conflict', 'The parent task is not under way, so it cannot delegate.');
}

/** Stores new tasks, each in one commit with its place in its tree. */
export class TaskCreator {
  readonly #services: Services;
  readonly #journal: Journal;
  readonly #indexes: TaskIndexes;

  constructor(services: Services, parts: { journal: Journal; indexes: TaskIndexes }) {
    this.#services = services;
    this.#journal = parts.journal;
    this.#indexes = parts.indexes;
  }

  /** Answers `'exists'` if the id is taken, as it is when an idempotent request is repeated. */
  async create(request: NewTask): Promise<History | 'exists'> {
    let created: History | 'exists';
    try {
      created = await this.#store(request);
    } catch (error) {
      await request.abandon?.(error);
      throw error;
    }
    if (created === 'exists') await request.abandon?.();
    return created;
  }

  #store(request: NewTask): Promise<History | 'exists'> {
    const { activity, limits, now } = this.#services;
    const { task, events, also } = request;
    const raw = JSON.stringify(task);
    const entries = events.map((event) => JSON.stringify(event));
    const bytes = entries.reduce((sum, entry) => sum + Buffer.byteLength(entry), 0);
    if (bytes > limits.maxTaskBytes) throw taskTooLarge(limits.maxTaskBytes);
    const reservations = [...this.#placeInTree(task), ...(request.reservations ?? [])];
    let { parent } = request;

    return retryOnConflict(async () => {
      const result = await activity.commit(
        combine([
          { writes: reservations.map(({ write }) => write) },
          {
            expect: [{ key: recordKey(task.id), value: undefined }],
            writes: [
              { op: 'set', key: recordKey(task.id), value: raw },
              { op: 'append', key: logKey(task.id), entries },
            ],
            before: [
              setDue(task.id, dueTimeOf(task, limits, now())),
              ...this.#indexes.writesFor(task),
            ],
          },
          parent && adopt(parent, task),
          also?.commit,
        ]),
        { type: 'task.created', task, events },
        ...(also?.events ?? []),
      );
      if (result.ok) return { value: task, raw, events, bytes };
      if (result.reason === 'limit') throw reservations[result.index]?.refusal();

      const [existing, current] = await Promise.all([
        this.#journal.read(task.id),
        parent && this.#journal.read(parent.value.id),
      ]);
      if (existing) return 'exists';
      if (parent && !(current && isUnderWay(current.value, now()))) throw parentNotUnderWay();
      parent = current;
      return undefined;
    });
  }

  #placeInTree(task: TaskRecord): Reservation[] {
    if (task.ancestors.length === 0) return [];
    const { maxTreeSize: max, taskDeadlineSeconds } = this.#services.limits;
    const key = treeSizeKey(rootIdOf(task));
    const message = `The delegation tree already has maxTreeSize (${max}) tasks.`;
    return [
      {
        // The root is not counted.
        write: { op: 'increment', key, by: 1, max: max - 1, ttlMs: taskDeadlineSeconds * 1000 },
        refusal: () =>
          new LegateError('delegation_limit', message, { details: { limit: 'maxTreeSize', max } }),
      },
    ];
  }
}

export function taskTooLarge(max: number): LegateError {
  return new LegateError('limit_exceeded', `The task is larger than maxTaskBytes (${max} bytes).`, {
    details: { limit: 'maxTaskBytes', max },
  });
}

/** Expecting the parent unchanged is what keeps a child from joining a parent that just ended. */
function adopt(parent: StoredTask, child: TaskRecord): Commit {
  const { id, hasChildren } = parent.value;
  const writes: Write[] = [
    { op: 'index', key: childrenKey(id), member: child.id, score: child.createdAt },
  ];
  if (!hasChildren) {
    const value = JSON.stringify({ ...parent.value, hasChildren: true });
    writes.push({ op: 'set', key: recordKey(id), value });
  }
  return { expect: [{ key: recordKey(id), value: parent.raw }], writes };
}
