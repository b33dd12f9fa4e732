import type { Dialect } from '../../a2a/model.js';
import type { Limits } from '../../limits.js';
import { fromJson, toStored, type Stored } from '../../store/commits.js';
import type { Store, Write } from '../../store/store.js';
import { taskKey } from '../../tasks/keys.js';
import type { TaskRecord } from '../../tasks/record.js';

/** A push notification config as it is stored. */
export interface Webhook {
  id: string;
  /** Names its progress. A config that replaces another keeps it, and so its place in the log. */
  ref: string;
  dialect: Dialect;
  /** The admin gave the address, so it may be private. */
  trusted: boolean;
  /** The whole config, since a webhook's URL is often a secret too. */
  sealed: string;
}

/** How far a webhook has come through its task's log, which is the only queue there is. */
export interface Progress {
  /** The log's entries up to this one are delivered or given up. */
  position: number;
  /** Nobody sends before this time: a replica is at it, or the next try is not yet due. */
  notBefore: number;
  /** Failed tries of the next notification. */
  attempts: number;
  delivered: number;
  failed: number;
  /** The last notification that was settled was given up. */
  failing?: boolean;
  lastError?: { reason: string; at: number; eventId: number };
}

export interface Registered {
  webhooks: Webhook[];
  raw: string | undefined;
}

export const webhooksKey = (taskId: string) => taskKey('webhooks', taskId);
export const progressKey = (taskId: string, { ref }: Webhook) =>
  `${taskKey('webhook', taskId)}:${ref}`;

export async function readWebhooks(store: Store, taskId: string): Promise<Registered> {
  const [raw] = await store.get([webhooksKey(taskId)]);
  return { webhooks: fromJson<Webhook[]>(raw) ?? [], raw };
}

export async function readProgress(
  store: Store,
  taskId: string,
  webhooks: Webhook[],
): Promise<{ webhook: Webhook; progress: Stored<Progress> }[]> {
  const raws = await store.get(webhooks.map((webhook) => progressKey(taskId, webhook)));
  return webhooks.flatMap((webhook, index) => {
    const progress = toStored<Progress>(raws[index]);
    return progress ? [{ webhook, progress }] : [];
  });
}

/** Exact once the task is over, and until then the longest that the task can be kept. */
export function progressLifeMs(task: TaskRecord, limits: Limits, now: number): number {
  const end = task.endedAt ?? Math.max(task.deadlineAt, now);
  return Math.max(1, Math.round(end + limits.retentionSeconds * 1000 - now));
}

/** Tasks with notifications to deliver, scored by the time at which to try. */
export const DUE_PUSHES = 'due:{push}';

/**
 * Live tasks whose webhooks are up to date, scored by the time at which to make sure. A task leaves
 * both indexes only once it is over, so no race between replicas can lose a notification.
 */
export const IDLE_PUSHES = 'idle:{push}';

export function pointAt(key: string, taskId: string, time: number): Write {
  return { op: 'index', key, member: taskId, score: Math.round(time) };
}
