import type { PushConfigs } from '../a2a/endpoint.js';
import type { Dialect, PushConfig } from '../a2a/model.js';
import type { Caller } from '../identity/principal.js';
import type { Commit } from '../store/store.js';
import type { StoredTask } from '../tasks/journal.js';
import type { TaskRecord } from '../tasks/record.js';

/** What the broker needs of push notifications. */
export interface Webhooks {
  /**
   * Checks a config that came with a message, and gives the writes to store with that message.
   * `logLength` is the length of the task's log before it: 0 for a new task.
   */
  attach(request: {
    task: TaskRecord;
    logLength: number;
    config: PushConfig;
    caller: Caller;
    dialect: Dialect;
  }): Promise<Commit>;
  /** `find` gives a task of which the caller is the consumer, or throws. */
  configsFor(caller: Caller, find: (taskId: string) => Promise<StoredTask>): PushConfigs;
}
