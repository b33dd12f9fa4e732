import { isFinal, TaskState } from '../a2a/model.js';
import type { Party } from '../identity/principal.js';
import { contextOpenedBy } from './keys.js';
import type { Terms } from './terms.js';

export type Role = 'consumer' | 'provider';

/** The right to carry a task to its provider. Every write of the holder expects it unchanged. */
export interface Lease {
  /** New at each taking, which fences out the previous holder. */
  id: string;
  /** Nobody takes it over before this time. Renewals move only the task's due time. */
  safeUntil: number;
  /** The message whose arrival at the provider is not yet known. */
  sending?: string;
}

/** How the provider took the news that the gateway ended its task. */
export interface CancelNotice {
  status: 'pending' | 'delivered' | 'refused' | 'unreachable';
  reason?: string;
}

/** The small, mutable head of a task. Its messages and artifacts are in its log. */
export interface TaskRecord {
  id: string;
  kind: 'brokered' | 'direct';
  contextId: string;
  consumer: Party;
  provider: Party;
  skillId?: string;
  scopes: string[];
  /** From the root task to the parent. */
  ancestors: string[];
  /** The consumers of the ancestors, then this task's. */
  actorChain: Pick<Party, 'type' | 'id'>[];
  state: TaskState;
  /** Both sides have agreed. Until then the task is `open`, and has no tokens. */
  assigned: boolean;
  /** When they agreed, if that was later than the task's creation. */
  assignedAt?: number;
  /** The task waits for a person's approval before its provider hears of it. */
  awaitingApproval?: boolean;
  review?: 'verified' | 'disputed';
  description?: string;
  createdAt: number;
  /** When the state last changed. */
  updatedAt: number;
  deadlineAt: number;
  endedAt?: number;
  hasChildren?: boolean;
  /** Webhooks are registered, so each change has deliveries due. */
  hasPush?: boolean;
  /** The provider's own ids. */
  upstream?: { taskId?: string; contextId?: string };
  lease?: Lease;
  cancelNotice?: CancelNotice;
  /** The code of the error with which the gateway, not the provider, failed the task. */
  failure?: string;
  /** What is wrong with a result, such as output that breaks its schema. */
  flags?: string[];
  terms?: Terms;
  /** W3C trace context, as the provider is sent it. */
  trace?: { traceparent: string; tracestate?: string };
}

export const TASK_STATUSES = [
  'open',
  'assigned',
  'pending_review',
  'completed',
  'disputed',
  'rejected',
  'failed',
  'canceled',
] as const;

export type RestStatus = (typeof TASK_STATUSES)[number];

export function statusOf(task: TaskRecord): RestStatus {
  if (task.review === 'disputed') return 'disputed';
  switch (task.state) {
    case TaskState.completed:
      return task.kind === 'direct' && !task.review ? 'pending_review' : 'completed';
    case TaskState.failed:
      return 'failed';
    case TaskState.canceled:
      return 'canceled';
    case TaskState.rejected:
      return 'rejected';
    default:
      return task.assigned ? 'assigned' : 'open';
  }
}

/** Whether a task carries authority. A passed deadline counts even before the task is failed. */
export function isUnderWay(task: TaskRecord, now: number): boolean {
  return task.assigned && !isFinal(task.state) && task.deadlineAt > now;
}

export function rootIdOf(task: TaskRecord): string {
  return task.ancestors[0] ?? task.id;
}

export function parentIdOf(task: TaskRecord): string | undefined {
  return task.ancestors.at(-1);
}

export function opensContext(task: TaskRecord): boolean {
  return task.contextId === contextOpenedBy(task.id);
}

export function otherRole(role: Role): Role {
  return role === 'consumer' ? 'provider' : 'consumer';
}
