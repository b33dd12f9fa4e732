import { TaskState } from '../a2a/model.js';
import { HOUR_MS, MINUTE_MS } from '../policy/limits/periods.js';
import type { Services } from '../services.js';
import type { Journal } from '../tasks/journal.js';
import type { TaskRecord } from '../tasks/record.js';
import { HOURLY_TASKS, reserveMore, reviewAt } from './budget.js';

declare module '../activity.js' {
  interface Events {
    /** An hourly task was canceled, because its tree's budget covers no more of its time. */
    'budget.spent': { task: TaskRecord };
  }
}

const BATCH = 500;
/** More time is reserved this long before it is needed. */
const LEAD_MS = MINUTE_MS;

type Parts = Services & { journal: Journal };

/** Reserves the next hour of each hourly task under a budget, and cancels those that get none. */
export async function renewHours(parts: Parts): Promise<void> {
  const due = await parts.store.range(HOURLY_TASKS, { max: parts.now() + LEAD_MS, limit: BATCH });
  // One at a time, since tasks of one tree draw on the same counter.
  for (const { member } of due) await renew(parts, member);
}

/** A change that loses a race leaves its task due, so the next round tries again. */
async function renew(parts: Parts, id: string): Promise<unknown> {
  const { store, journal } = parts;
  const now = parts.now();
  const forget = () => store.commit({ after: [{ op: 'unindex', key: HOURLY_TASKS, member: id }] });
  const stored = await journal.read(id);
  if (!stored || stored.value.endedAt !== undefined) return forget();
  const task = stored.value;
  const startedAt = task.assigned ? (task.assignedAt ?? task.createdAt) : now;
  const coveredUntil = startedAt + (task.terms?.price?.reservedMs ?? Infinity);
  if (coveredUntil >= task.deadlineAt) return forget();
  if (coveredUntil > now + LEAD_MS) return store.commit({ after: [reviewAt(id, coveredUntil)] });

  const wantedUntil = Math.min(task.deadlineAt, Math.max(now, coveredUntil) + HOUR_MS);
  const more = await reserveMore(parts, task, wantedUntil - startedAt);
  if (more) {
    const commit = { writes: [more.write], after: [reviewAt(id, startedAt + more.reservedMs)] };
    return journal.apply(stored, { patch: { terms: more.terms }, also: { commit } });
  }
  if (coveredUntil > now) return undefined;
  const reason = 'The budget covers no more of its time.';
  return journal.apply(stored, {
    ...journal.stopping(task, { state: TaskState.canceled, reason }),
    also: { commit: {}, events: [{ type: 'budget.spent', task }] },
  });
}
