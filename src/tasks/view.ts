import { Type, type Static } from '@sinclair/typebox';
import { TaskState } from '../a2a/model.js';
import { Actor, type Caller } from '../identity/principal.js';
import { isoTime, oneOf, Time } from '../schema.js';
import { Cost, costOf } from '../usage/charge.js';
import { mayRead } from './access.js';
import type { History, Journal } from './journal.js';
import { parentIdOf, rootIdOf, statusOf, TASK_STATUSES, type TaskRecord } from './record.js';
import { Snapshot } from './snapshot.js';

export const TaskView = Type.Object({
  id: Type.String(),
  kind: oneOf(['brokered', 'direct']),
  status: oneOf(TASK_STATUSES),
  state: oneOf(Object.values(TaskState)),
  agentId: Type.String(),
  skillId: Type.Optional(Type.String()),
  consumer: Actor,
  parentTaskId: Type.Optional(Type.String()),
  rootTaskId: Type.String(),
  contextId: Type.Optional(Type.String()),
  scopes: Type.Array(Type.String()),
  actorChain: Type.Array(Actor),
  description: Type.Optional(Type.String()),
  awaitingApproval: Type.Optional(Type.Boolean()),
  cancelNotice: Type.Optional(
    Type.Object({
      status: oneOf(['pending', 'delivered', 'refused', 'unreachable']),
      reason: Type.Optional(Type.String()),
    }),
  ),
  failure: Type.Optional(
    Type.String({ description: 'The code with which the gateway failed the task.' }),
  ),
  flags: Type.Optional(Type.Array(Type.String())),
  classification: Type.Optional(Type.String()),
  cost: Type.Optional(Cost),
  traceId: Type.Optional(Type.String()),
  createdAt: Time,
  updatedAt: Time,
  deadlineAt: Time,
  endedAt: Type.Optional(Time),
});

export type TaskView = Static<typeof TaskView>;

export interface TaskTree extends TaskView {
  children: TaskTree[];
}

/** Stands for an agent that the viewer may not see. No agent can have this id. */
const HIDDEN_AGENT = '(private)';

export interface Viewer {
  caller: Caller;
  /** Whether the caller may know that an agent exists. */
  sees(agentId: string): boolean;
}

/** One who only stands above a task in its tree learns how it stands, not what it is about. */
export function describeTask(task: TaskRecord, viewer: Viewer): TaskView {
  const isReader = mayRead(viewer.caller, task);
  const named = (id: string) => (isReader || viewer.sees(id) ? id : HIDDEN_AGENT);
  const actor = ({ type, id }: Actor) => ({
    type,
    id: type === 'agent' ? named(id) : id,
  });
  const agentId = named(task.provider.id);
  const isHidden = agentId === HIDDEN_AGENT;
  return {
    id: task.id,
    kind: task.kind,
    status: statusOf(task),
    state: task.state,
    agentId,
    skillId: isHidden ? undefined : task.skillId,
    consumer: actor(task.consumer),
    parentTaskId: parentIdOf(task),
    rootTaskId: rootIdOf(task),
    contextId: isReader ? task.contextId : undefined,
    scopes: task.scopes,
    actorChain: task.actorChain.map(actor),
    description: isReader ? task.description : undefined,
    awaitingApproval: task.awaitingApproval,
    cancelNotice:
      task.cancelNotice && (isHidden ? { status: task.cancelNotice.status } : task.cancelNotice),
    failure: task.failure,
    flags: isReader ? task.flags : undefined,
    classification: task.terms?.classification,
    cost: costOf(task),
    traceId: task.trace?.traceparent.slice(3, 35),
    createdAt: isoTime(task.createdAt),
    updatedAt: isoTime(task.updatedAt),
    deadlineAt: isoTime(task.deadlineAt),
    endedAt: task.endedAt === undefined ? undefined : isoTime(task.endedAt),
  };
}

/** The task with its messages and artifacts, for a viewer who may read them. */
export function describeContent({ value: task, events }: History, viewer: Viewer) {
  const view = describeTask(task, viewer);
  if (!mayRead(viewer.caller, task)) return view;
  const { status, history = [], artifacts = [] } = new Snapshot(task, events).toTask();
  const content = { ...view, statusMessage: status.message, history, artifacts };
  if (task.kind === 'brokered') return content;
  const [input, output] = [history[0]?.parts[1], artifacts[0]?.parts[0]];
  return { ...content, input: input?.data ?? input?.text, output: output?.data ?? output?.text };
}

export async function describeTree(
  journal: Journal,
  task: TaskRecord,
  viewer: Viewer,
): Promise<TaskTree> {
  const children = await journal.readChildren(task);
  return {
    ...describeTask(task, viewer),
    children: await Promise.all(
      children.map((child) => describeTree(journal, child.value, viewer)),
    ),
  };
}
