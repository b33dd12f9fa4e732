import { LegateError } from '../errors.js';
import { isAdmin, type Caller } from '../identity/principal.js';
import { DELEGATE_TASK } from '../identity/scopes.js';
import { taskNotFound } from './journal.js';
import { parentIdOf, type Role, type TaskRecord } from './record.js';

/**
 * Whether the caller acts in a role on a task. A token acts in its own role on its own task and,
 * if it may delegate, as the consumer of that task's children.
 */
export function actsAs(caller: Caller, role: Role, task: TaskRecord): boolean {
  if (task[role].id !== caller.id) return false;
  const { token } = caller;
  if (!token) return true;
  if (token.taskId === task.id) return token.role === role;
  return (
    role === 'consumer' &&
    token.role === 'provider' &&
    token.taskId === parentIdOf(task) &&
    caller.scopes.includes(DELEGATE_TASK)
  );
}

export function isParty(caller: Caller, task: TaskRecord): boolean {
  return actsAs(caller, 'consumer', task) || actsAs(caller, 'provider', task);
}

/** The parties, the owner of either, and the admin may read a task's messages and artifacts. */
export function mayRead(caller: Caller, task: TaskRecord): boolean {
  if (isParty(caller, task) || isAdmin(caller)) return true;
  return !caller.token && [task.consumer.ownerId, task.provider.ownerId].includes(caller.id);
}

/** Those on whose behalf a task runs may also see that it exists, and how it stands. */
export function maySee(caller: Caller, task: TaskRecord): boolean {
  if (mayRead(caller, task)) return true;
  return !caller.token && task.actorChain.some((actor) => actor.id === caller.id);
}

/** To anyone who may not see a task, it looks exactly like a missing one. */
export function assertVisible<Found extends { value: TaskRecord }>(
  caller: Caller,
  found: Found | undefined,
): Found {
  if (!found || !maySee(caller, found.value)) throw taskNotFound();
  return found;
}

export function assertActsAs(caller: Caller, role: Role, task: TaskRecord, action: string): void {
  if (actsAs(caller, role, task)) return;
  throw new LegateError('forbidden', `Only the task's ${role} may ${action}.`);
}
