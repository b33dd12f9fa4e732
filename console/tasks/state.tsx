import { TaskState } from '../../src/a2a/model.js';
import type { TaskSummary } from '../api/resources.js';
import { isAdmin, isMe } from '../state/session.js';
import { Badge, type Tone } from '../ui/feedback.js';
import { formatMoney } from '../ui/format.js';

type Standing = Pick<TaskSummary, 'state'> & Partial<TaskSummary>;

const LOOKS: Record<TaskState, { label: string; tone: Tone }> = {
  [TaskState.submitted]: { label: 'Submitted', tone: 'live' },
  [TaskState.working]: { label: 'Working', tone: 'live' },
  [TaskState.inputRequired]: { label: 'Needs input', tone: 'wait' },
  [TaskState.authRequired]: { label: 'Needs auth', tone: 'wait' },
  [TaskState.completed]: { label: 'Completed', tone: 'good' },
  [TaskState.failed]: { label: 'Failed', tone: 'bad' },
  [TaskState.rejected]: { label: 'Rejected', tone: 'bad' },
  [TaskState.canceled]: { label: 'Canceled', tone: 'muted' },
};

export function lookOf(task: Standing): { label: string; tone: Tone } {
  if (task.awaitingApproval && !task.endedAt) return { label: 'Needs approval', tone: 'wait' };
  if (task.status === 'pending_review') return { label: 'Needs review', tone: 'wait' };
  if (task.status === 'disputed') return { label: 'Disputed', tone: 'bad' };
  if (task.status === 'open') return { label: 'Open', tone: 'wait' };
  return LOOKS[task.state];
}

export function StateBadge({ task }: { task: Standing }) {
  return <Badge {...lookOf(task)} />;
}

export function isLive(task: TaskSummary): boolean {
  return task.endedAt === undefined;
}

/** The owner of a hired agent sees its task, but not the rest of the tree. */
export function seesRootOf(task: TaskSummary): boolean {
  return isAdmin() || isMe(task.actorChain[0]?.id);
}

export function spanOf(task: TaskSummary, now: number): { start: number; end: number } {
  const start = Date.parse(task.createdAt);
  return { start, end: Math.max(start, task.endedAt ? Date.parse(task.endedAt) : now) };
}

export function durationOf(task: TaskSummary, now: number): number {
  const { start, end } = spanOf(task, now);
  return end - start;
}

export function titleOf(task: TaskSummary): string {
  return task.description?.trim() || `Task for ${task.agentId}`;
}

/** What went wrong beyond the task's state, such as a provider that would not stop. */
export function warningOf({ cancelNotice, flags }: TaskSummary): string | undefined {
  if (cancelNotice?.status === 'refused') return 'Refused to stop';
  if (cancelNotice?.status === 'unreachable') return 'Could not be told to stop';
  return flags?.length ? 'Flagged result' : undefined;
}

export function costOf({ cost }: TaskSummary): string | undefined {
  if (!cost) return undefined;
  const { amount, currency, waiver } = cost;
  if (waiver) return waiver === 'trial' ? 'Trial' : 'Free tier';
  return amount === undefined ? 'Unpriced' : formatMoney({ amount, currency });
}
