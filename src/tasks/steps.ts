import { randomUUID } from 'node:crypto';
import { isFinal, TaskState, type Artifact, type Part } from '../a2a/model.js';
import { LegateError } from '../errors.js';
import { assertHolds, isAdmin, partyOf, type Caller } from '../identity/principal.js';
import { EXECUTE_TASK, UPDATE_STATUS } from '../identity/scopes.js';
import type { Limits } from '../limits.js';
import { assertActsAs, assertVisible } from './access.js';
import { taskTooLarge } from './creation.js';
import type { Change, Journal } from './journal.js';
import { statusEvent, type TaskEvent } from './log.js';
import { statusOf, type RestStatus, type Role, type TaskRecord } from './record.js';

interface Rule {
  by: Role;
  from: RestStatus[];
  /** The step has been taken already, so taking it again changes nothing. */
  done: RestStatus[];
  state: TaskState;
  patch?: Partial<TaskRecord>;
}

const RULES = {
  accept: {
    by: 'provider',
    from: ['open'],
    done: ['assigned'],
    state: TaskState.working,
    patch: { assigned: true },
  },
  reject: { by: 'provider', from: ['open'], done: ['rejected'], state: TaskState.rejected },
  complete: {
    by: 'provider',
    from: ['assigned'],
    done: ['pending_review', 'completed'],
    state: TaskState.completed,
  },
  fail: { by: 'provider', from: ['assigned'], done: ['failed'], state: TaskState.failed },
  verify: {
    by: 'consumer',
    from: ['assigned', 'pending_review'],
    done: ['completed'],
    state: TaskState.completed,
    patch: { review: 'verified' },
  },
  dispute: {
    by: 'consumer',
    from: ['assigned', 'pending_review'],
    done: ['disputed'],
    state: TaskState.failed,
    patch: { review: 'disputed' },
  },
  cancel: {
    by: 'consumer',
    from: ['open', 'assigned'],
    done: ['canceled'],
    state: TaskState.canceled,
  },
} satisfies Record<string, Rule>;

export type Step = keyof typeof RULES;

export interface StepRequest {
  taskId: string;
  step: Step;
  reason?: string;
  /** The result of a completed task, kept as its artifact. */
  output?: unknown;
  /** Says what is wrong with that result. The task is flagged with it, not failed. */
  review?: (task: TaskRecord, artifacts: Artifact[]) => string[] | undefined;
}

/** Takes a step of a task's life. Any task can be canceled; the rest are for direct tasks. */
export async function takeStep(
  { journal, limits, now }: { journal: Journal; limits: Limits; now: () => number },
  caller: Caller,
  request: StepRequest,
): Promise<TaskRecord> {
  const { step, reason } = request;
  const rule: Rule = RULES[step];
  const stored = assertVisible(caller, await journal.read(request.taskId));
  if (!(step === 'cancel' && isAdmin(caller))) {
    assertActsAs(caller, rule.by, stored.value, `${step} it`);
  }
  if (caller.token?.taskId === request.taskId) {
    assertHolds(caller, rule.by === 'provider' ? UPDATE_STATUS : EXECUTE_TASK);
  }

  const artifacts = artifactsOf(request.output);
  if (artifacts.length > 0 && isDue(stored.value, step, now())) {
    const { bytes } = await journal.readEvents(request.taskId);
    const total = bytes + Buffer.byteLength(JSON.stringify(artifacts));
    if (total > limits.maxTaskBytes) throw taskTooLarge(limits.maxTaskBytes);
  }

  const by = partyOf(caller);
  const decide = (task: TaskRecord): Change | undefined => {
    if (!isDue(task, step, now())) return undefined;
    if (step === 'cancel') return journal.stopping(task, { state: rule.state, reason, by });
    const status = statusEvent(task, { state: rule.state, now: now(), reason });
    if (!isFinal(task.state)) {
      const flags = artifacts.length > 0 ? request.review?.(task, artifacts) : undefined;
      const results = artifacts.map((artifact): TaskEvent => ({
        type: 'artifact',
        artifact,
        lastChunk: true,
      }));
      const patch = { ...rule.patch, ...(flags?.length && { flags }) };
      return { by, patch, events: [...results, status] };
    }
    // A review leaves a final state as it is, and only adds its reason to the history.
    const { message } = status.status;
    const events: TaskEvent[] = message
      ? [{ type: 'history', message: { ...message, role: 'ROLE_USER' } }]
      : [];
    return { by, patch: rule.patch, events };
  };
  const { value: task, length } = await journal.update(stored, decide);
  if (artifacts.length > 0 && length === undefined) await assertHasOutput(journal, task);
  return task;
}

/** An output that came too late is refused, unless an earlier try has stored one. */
async function assertHasOutput(journal: Journal, task: TaskRecord): Promise<void> {
  const { events } = await journal.readEvents(task.id);
  if (events.some(({ type }) => type === 'artifact')) return;
  const taskStatus = statusOf(task);
  const message = `Cannot store the output: the task is ${taskStatus} already.`;
  throw new LegateError('conflict', message, { details: { taskStatus } });
}

/** False if the step has been taken already; throws if it cannot be taken. */
function isDue(task: TaskRecord, step: Step, now: number): boolean {
  const rule: Rule = RULES[step];
  const status = statusOf(task);
  const refuse = (why: string) =>
    new LegateError(
      step === 'cancel' ? 'task_not_cancelable' : 'conflict',
      `Cannot ${step} the task: ${why}.`,
      { details: { taskStatus: status } },
    );
  if (task.kind === 'brokered' && step !== 'cancel') {
    throw refuse('it is brokered, so its state comes from its provider’s answers');
  }
  if (rule.done.includes(status)) return false;
  if (!rule.from.includes(status)) throw refuse(`it is ${status}`);
  if (step === 'cancel' || isFinal(task.state)) return true;
  if (task.deadlineAt <= now) throw refuse('its deadline has passed');
  if (task.awaitingApproval && step === 'accept') throw refuse('it is waiting for approval');
  return true;
}

export function partOf(value: unknown): Part {
  return typeof value === 'string' ? { text: value } : { data: value };
}

function artifactsOf(output: unknown): Artifact[] {
  if (output === undefined || output === null) return [];
  return [{ artifactId: randomUUID(), name: 'output', parts: [partOf(output)] }];
}
