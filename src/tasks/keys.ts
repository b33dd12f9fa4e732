import { randomUUID } from 'node:crypto';

const SLOT_LENGTH = 8;
const TASK_ID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

/** A UUID that begins as its parent's does, so that an id alone names the slot of its tree. */
export function newTaskId(parentId?: string): string {
  const id = randomUUID();
  return parentId ? parentId.slice(0, SLOT_LENGTH) + id.slice(SLOT_LENGTH) : id;
}

export function isTaskId(id: string): boolean {
  return TASK_ID.test(id);
}

const withVersion = (id: string, digit: string) => `${id.slice(0, 14)}${digit}${id.slice(15)}`;

/**
 * The context of a task whose consumer named none. Its id leads back to that task, so a context
 * needs no records of its own until a second task joins it.
 */
export function contextOpenedBy(taskId: string): string {
  return withVersion(taskId, '8');
}

/** The id of the task that opened a context, if any did. It may be another consumer's. */
export function openerOf(contextId: string): string | undefined {
  return isTaskId(contextId) && contextId[14] === '8' ? withVersion(contextId, '4') : undefined;
}

/** The key of one `kind` of thing that belongs to a task, in its tree's slot. */
export function taskKey(kind: string, id: string): string {
  return `${kind}:{${id.slice(0, SLOT_LENGTH)}}${id.slice(SLOT_LENGTH)}`;
}

export const recordKey = (id: string) => taskKey('task', id);
/** Also the channel that is signalled when the log grows. */
export const logKey = (id: string) => taskKey('log', id);
export const childrenKey = (id: string) => taskKey('children', id);
/** The ids of a live task's tokens, scored by their expiry. */
export const sessionsKey = (id: string) => taskKey('sessions', id);
export const treeSizeKey = (rootId: string) => taskKey('tree-size', rootId);
/** Signalled when someone other than the lease's holder changes the record. */
export const leaseChannel = (id: string) => taskKey('lease', id);

/** Every task that needs watching, scored by the time at which someone must look at it. */
export const DUE_TASKS = 'due:{tasks}';
