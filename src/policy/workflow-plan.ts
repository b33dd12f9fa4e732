import type { Party } from '../identity/principal.js';
import type { Composition } from '../manifests/profile.js';
import { fromJson } from '../store/commits.js';
import type { Store } from '../store/store.js';
import { taskKey } from '../tasks/keys.js';

/** What a workflow's task is to do. It is stored with the task, so a later edit leaves it alone. */
export interface Plan {
  composition: Composition;
  /** The caller, the workflow's owner, and the owner of each workflow that this one is a step of. */
  parties: Party[];
}

export const planKey = (taskId: string) => taskKey('workflow', taskId);

export async function readPlan(store: Store, taskId: string): Promise<Plan | undefined> {
  return fromJson<Plan>((await store.get([planKey(taskId)]))[0]);
}
