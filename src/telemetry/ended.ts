import type { Event } from '../activity.js';
import type { TaskRecord } from '../tasks/record.js';

export type EndedTask = TaskRecord & { endedAt: number };

/** The task that an event ended. One commit ends a task, so exactly one replica hears of it. */
export function endedBy(event: Event): EndedTask | undefined {
  if (event.type !== 'task.changed' || event.previous.endedAt !== undefined) return undefined;
  return event.task.endedAt === undefined ? undefined : (event.task as EndedTask);
}
