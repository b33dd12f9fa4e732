import { path, post } from '../api/http.js';
import type { TaskSummary, TaskTree } from '../api/resources.js';
import { isAdmin, isMe } from '../state/session.js';
import { Confirm } from '../ui/dialog.js';
import { plural } from '../ui/format.js';
import { tasksOf } from './rows.js';
import { isLive } from './state.js';

function step(task: TaskSummary, name: string) {
  return (reason: string | undefined) => post(path`api/tasks/${task.id}/${name}`, { reason });
}

export function mayCancel(task: TaskSummary): boolean {
  return isLive(task) && (isAdmin() || isMe(task.consumer.id));
}

export function Cancel({ task, label }: { task: TaskTree; label: string }) {
  if (!mayCancel(task)) return null;
  const below = tasksOf(task).filter(isLive).length - 1;
  return (
    <Confirm
      label={label}
      question={`Stop ${task.agentId}?`}
      asksReason
      onConfirm={step(task, 'cancel')}
    >
      This cancels its task{below > 0 && ` and ${plural(below, 'running task')} below it`}, and
      cannot be undone. Every token stops working at once, and each provider is told.
    </Confirm>
  );
}

/** The consumer's verdict on the result of a direct task. */
export function Review({ task }: { task: TaskSummary }) {
  if (task.status !== 'pending_review' || !isMe(task.consumer.id)) return null;
  return (
    <>
      <Confirm
        label="Dispute"
        question="Dispute this result?"
        asksReason
        onConfirm={step(task, 'dispute')}
      >
        The task ends as disputed, which counts against the reputation of {task.agentId}.
      </Confirm>
      <Confirm
        label="Accept"
        kind="primary"
        question="Accept this result?"
        onConfirm={step(task, 'verify')}
      >
        The task ends as completed.
      </Confirm>
    </>
  );
}
