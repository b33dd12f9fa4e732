import { isFinal } from '../a2a/model.js';
import type { Limits } from '../limits.js';
import type { Commit, Write } from '../store/store.js';
import { childrenKey, DUE_TASKS, logKey, recordKey, sessionsKey, treeSizeKey } from './keys.js';
import type { TaskEvent } from './log.js';
import type { TaskRecord } from './record.js';

/** The record after a patch and events. The same object comes back if nothing in it changes. */
export function advance(
  task: TaskRecord,
  change: { patch?: Partial<TaskRecord>; events?: TaskEvent[] },
  now: number,
): TaskRecord {
  const state = change.events?.findLast((event) => event.type === 'status')?.status.state;
  if (state !== undefined && isFinal(task.state)) {
    throw new Error(`Task ${task.id} is over, and its state cannot change`);
  }
  const patch =
    change.patch?.assigned && !task.assigned ? { ...change.patch, assignedAt: now } : change.patch;
  const moves = state !== undefined && state !== task.state;
  if (!moves && !patch) return task;
  return Object.assign(
    { ...task },
    patch,
    moves && { state, updatedAt: now },
    moves && isFinal(state) && { endedAt: now, lease: undefined, awaitingApproval: undefined },
  );
}

/** When someone must next look at a task, or `undefined` for never. */
export function dueTimeOf(task: TaskRecord, limits: Limits, now: number): number | undefined {
  const leaseEnd = now + limits.leaseSeconds * 1000;
  if (!isFinal(task.state))
    return task.lease ? Math.min(leaseEnd, task.deadlineAt) : task.deadlineAt;
  // Its descendants and its provider are told next, and a crash must not lose that.
  return task.hasChildren || task.cancelNotice?.status === 'pending' ? leaseEnd : undefined;
}

export function setDue(id: string, time: number | undefined): Write {
  return time === undefined
    ? { op: 'unindex', key: DUE_TASKS, member: id }
    : { op: 'index', key: DUE_TASKS, member: id, score: Math.round(time) };
}

/** The longest that a task made now can be found: it runs to its deadline, and is then retained. */
export function longestLifeMs(limits: Limits): number {
  return Math.round((limits.taskDeadlineSeconds + limits.retentionSeconds) * 1000);
}

/** How long what belongs to a task is still kept, or `undefined` while the task lives. */
export function remainingLifeMs(task: TaskRecord, limits: Limits, now: number): number | undefined {
  if (task.endedAt === undefined) return undefined;
  return Math.max(1, Math.round(task.endedAt + limits.retentionSeconds * 1000 - now));
}

/** The writes that store a changed record, keep its due time, and start its retention. */
export function storeRecord(
  change: { previous: TaskRecord; task: TaskRecord; raw: string },
  limits: Limits,
  now: number,
): Commit {
  const { previous, task, raw } = change;
  const ttlMs = remainingLifeMs(task, limits, now);
  const writes: Write[] = [{ op: 'set', key: recordKey(task.id), value: raw, ttlMs }];
  const ended = ttlMs !== undefined && previous.endedAt === undefined;
  if (ended) {
    writes.push({ op: 'expire', key: logKey(task.id), ttlMs });
    writes.push({ op: 'delete', key: sessionsKey(task.id) });
    if (task.hasChildren) {
      writes.push({ op: 'expire', key: childrenKey(task.id), ttlMs });
      writes.push({ op: 'delete', key: treeSizeKey(task.id) });
    }
  }
  if (!ended && task.lease?.id === previous.lease?.id) return { writes };

  // A pointer may be early but never late, so only one that can come sooner goes first.
  const due = dueTimeOf(task, limits, now);
  const pointer = [setDue(task.id, due)];
  const isSooner = due !== undefined && (ended || task.lease !== undefined);
  return isSooner ? { writes, before: pointer } : { writes, after: pointer };
}
