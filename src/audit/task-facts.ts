import { TaskState } from '../a2a/model.js';
import type { Events } from '../activity.js';
import type { Governance } from '../manifests/profile.js';
import { merged } from '../merged.js';
import type { TaskEvent } from '../tasks/log.js';
import { parentIdOf, rootIdOf, statusOf, type TaskRecord } from '../tasks/record.js';
import type { Fact } from './entry.js';

/** What the provider's manifest asks to have logged. */
export type Flags = Governance['audit'];

const MAX_REASON_LENGTH = 300;

export function aboutTask(task: TaskRecord) {
  const { provider, id: taskId, actorChain } = task;
  return { agentId: provider.id, taskId, rootTaskId: rootIdOf(task), actorChain };
}

export function factsOfCreation({ task, events }: Events['task.created'], flags: Flags): Fact[] {
  const parentTaskId = parentIdOf(task);
  const { skillId, scopes, terms } = task;
  const about = merged(aboutTask(task), { actor: task.consumer });
  const facts: Fact[] = [
    {
      type: parentTaskId ? 'task.delegated' : 'task.created',
      ...about,
      details: {
        skillId,
        parentTaskId,
        scopes: parentTaskId && scopes,
        classification: terms?.classification,
        budget: parentTaskId ? undefined : terms?.budget,
      },
      payload: flags?.logInputs ? inputsIn(events) : undefined,
    },
  ];
  if (task.awaitingApproval)
    facts.push({ type: 'approval.requested', ...about, details: { skillId } });
  return facts;
}

export function factsOfChange(change: Events['task.changed'], flags: Flags): Fact[] {
  const { task, previous, events, by } = change;
  const isCancel = by && task.state === TaskState.canceled && task.state !== previous.state;
  const facts: Fact[] = isCancel ? [factOfCancel(change)] : [];
  if (!flags) return facts;
  const about = aboutTask(task);
  const inputs = flags.logInputs && inputsIn(events);
  const outputs = flags.logOutputs && outputsIn(events);
  if (inputs) facts.push({ type: 'task.input', ...about, actor: task.consumer, payload: inputs });
  if (outputs) {
    facts.push({ type: 'task.output', ...about, actor: by ?? task.provider, payload: outputs });
  }
  if (flags.logToolCalls && task.endedAt !== previous.endedAt) {
    const details = { skillId: task.skillId, status: statusOf(task), failure: task.failure };
    facts.push({ type: 'task.ended', ...about, actor: by, details });
  }
  return facts;
}

/** Only of the task that was named. Its descendants are canceled by the gateway. */
function factOfCancel({ task, events, by }: Events['task.changed']): Fact {
  const said = events.find((event) => event.type === 'status')?.status.message;
  const reason = said?.parts[0]?.text?.slice(0, MAX_REASON_LENGTH);
  return { type: 'task.canceled', ...aboutTask(task), actor: by, details: { reason } };
}

export function factOfDenial(denial: Events['task.denied']): Fact {
  const { by, agentId, skillId, parent, task, error } = denial;
  const { policies, limit, scope, field } = error.details;
  const related = task ?? parent;
  return {
    type: 'task.denied',
    actor: by,
    agentId,
    taskId: task?.id,
    rootTaskId: related && rootIdOf(related),
    actorChain: task?.actorChain ?? [...(parent?.actorChain ?? []), by],
    details: {
      code: error.code,
      // What is wrong with an input may quote it, and payloads are not for the default trail.
      reason:
        error.code === 'invalid_request' ? undefined : error.message.slice(0, MAX_REASON_LENGTH),
      skillId,
      parentTaskId: parent?.id,
      policies,
      limit,
      scope,
      field,
    },
  };
}

function inputsIn(events: TaskEvent[]) {
  const messages = events.flatMap((event) => (event.type === 'request' ? event.message : []));
  return messages.length > 0 ? { messages } : undefined;
}

function outputsIn(events: TaskEvent[]) {
  const artifacts = events.flatMap((event) => (event.type === 'artifact' ? event.artifact : []));
  const messages = events.flatMap((event) => {
    if (event.type === 'status') return event.status.message ?? [];
    return event.type === 'reply' || event.type === 'history' ? event.message : [];
  });
  return artifacts.length + messages.length > 0 ? { messages, artifacts } : undefined;
}
