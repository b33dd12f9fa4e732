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

/** The key of one `kind` of thing that belongs to a task, in its tree's slot. */
export function taskKey(kind: string, id: string): string {
  return `${kind}:{${id.slice(0, SLOT_LENGTH)}}${id.slice(SLOT_LENGTH)}`;
}

export const recordKey = (id: string) => taskKey('task', id);
/** Also the channel that is signalled when the log grows. */
export const logKey = (id: string) => taskKey('log', id);
export const childrenKey = (id: string) => taskKey('children', id);
export const treeSizeKey = (rootId: string) => taskKey('tree-size', rootId);
/** Signalled when someone other than the lease's holder changes the record. */
export const leaseChannel = (id: string) => taskKey('lease', id);

/** Every task that needs watching, scored by the time at which someone must look at it. */
export const DUE_TASKS = 'due:{tasks}';
