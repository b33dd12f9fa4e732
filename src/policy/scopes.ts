import { assertHolds, holds, type Caller } from '../identity/principal.js';
import {
  assertWithin,
  BASE_SCOPES,
  CANCEL_TASK,
  DELEGATE_TASK,
  EXECUTE_TASK,
  missingScope,
  REGISTER_AGENT,
} from '../identity/scopes.js';
import type { TaskRecord } from '../tasks/record.js';

/** The scopes of a new task. They never exceed its parent's or, for a root task, its caller's. */
export function scopesOfTask(request: {
  caller: Caller;
  parent: TaskRecord | undefined;
  wanted: string[] | undefined;
  /** What the provider demands of every task. */
  required: string[];
}): string[] {
  const { caller, parent, wanted, required } = request;
  if (parent) {
    assertWithin([DELEGATE_TASK], parent.scopes, 'the parent task, so it cannot delegate');
    if (caller.token) assertHolds(caller, DELEGATE_TASK);
  } else assertHolds(caller, EXECUTE_TASK);

  const isAvailable = (scope: string) =>
    parent
      ? parent.scopes.includes(scope) && (!caller.token || holds(caller, scope))
      : holds(caller, scope);
  const scopes = [...new Set(wanted ?? [...BASE_SCOPES, ...required].filter(isAvailable))];
  for (const scope of scopes) {
    if (scope === REGISTER_AGENT || scope === CANCEL_TASK) {
      throw missingScope(scope, 'never goes on a task');
    }
    if (isAvailable(scope)) continue;
    const holder = parent && !parent.scopes.includes(scope) ? 'the parent task' : 'the caller';
    throw missingScope(scope, `is not held by ${holder}`);
  }
  assertWithin(required, scopes, 'the task, and the agent requires it');
  return scopes;
}
