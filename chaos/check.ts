import type { TaskView } from '../src/tasks/view.js';
import type { Consumer } from './consumer.js';
import type { Work } from './provider.js';

export interface StoredTask extends TaskView {
  chunks: string[];
  /** It failed because its message was on the way when a replica or a connection went. */
  isOutcomeUnknown: boolean;
}

/** Every map is by the gateway's id of a task. */
export interface Evidence {
  tasks: Map<string, StoredTask>;
  works: Map<string, Work>;
  consumers: Pick<
    Consumer,
    'order' | 'taskId' | 'taskIds' | 'chunks' | 'state' | 'sawEnd' | 'askedToCancel' | 'surprises'
  >[];
  /** What the webhook was sent, less the repeats that it can tell by their event id. */
  pushed: Map<string, string[]>;
  outlived: Set<string>;
  authorized: number;
  crashes: number;
  errorLogs: string[];
}

/** Each promise, and the function that gives its breaches. */
export const PROMISES: Record<string, (evidence: Evidence) => Iterable<string>> = {
  *'no acknowledged task lost'({ tasks, works, consumers }) {
    for (const { taskId, order } of consumers) {
      if (taskId && !tasks.has(taskId)) yield `${order.messageId}: ${taskId} is unknown`;
    }
    for (const id of works.keys()) if (!tasks.has(id)) yield `${id} ran, and is unknown`;
    const canceled = new Set(consumers.filter((one) => one.askedToCancel).map((one) => one.taskId));
    for (const { id, status, failure, endedAt, parentTaskId = '', ...task } of tasks.values()) {
      const causes: Record<string, unknown> = {
        completed: works.get(id)?.completed,
        canceled: canceled.has(id) || tasks.get(parentTaskId)?.endedAt,
        // Once the gateway has stored a chunk, it knows whom to ask.
        failed: task.isOutcomeUnknown && task.chunks.length === 0,
      };
      if (endedAt && !causes[status]) yield `${id} is ${status} (${failure}) without cause`;
    }
  },

  *'no message run twice'({ works, consumers }) {
    const seen = new Set<string>();
    for (const messageId of [...works.values()].flatMap((work) => work.messageIds)) {
      if (seen.has(messageId)) yield `${messageId} reached its provider again`;
      seen.add(messageId);
    }
    for (const { order, taskIds } of consumers) {
      if (taskIds.size > 1) yield `${order.messageId} became ${taskIds.size} tasks`;
    }
  },

  *'no chunk missing or doubled'({ tasks, works, consumers }) {
    for (const { id, status, chunks } of tasks.values()) {
      const made = works.get(id)?.chunks ?? [];
      const due = status === 'completed' ? made : made.slice(0, chunks.length);
      yield* differences(`the store's ${id}`, chunks, due);
    }
    for (const { taskId = '', order, chunks, sawEnd } of consumers) {
      const task = tasks.get(taskId);
      if (task && sawEnd) yield* differences(order.messageId, chunks, task.chunks);
    }
  },

  *'no token active after its task'({ outlived, authorized }) {
    for (const id of outlived) yield `${id} is over, and has an active token`;
    if (authorized === 0) yield 'no token was ever seen active, so this check shows nothing';
  },

  *'no task stuck'({ tasks, consumers }) {
    for (const { id, state, endedAt, cancelNotice } of tasks.values()) {
      if (!endedAt) yield `${id} is still ${state}`;
      if (cancelNotice?.status === 'pending') yield `the provider of ${id} was not told to stop`;
    }
    for (const { taskId, order, sawEnd } of consumers) {
      const isOwed = taskId ? tasks.get(taskId)?.endedAt : !order.parentTaskId;
      if (isOwed && !sawEnd) yield `the client of ${order.messageId} never heard the end`;
    }
  },

  *'no push notification lost or out of order'({ tasks, pushed }) {
    for (const [id, gists] of pushed) {
      const task = tasks.get(id);
      const heard = gists.filter((gist) => gist !== 'working' && gist !== 'submitted');
      if (task?.endedAt)
        yield* differences(`${id}'s webhook`, heard, [...task.chunks, task.status]);
    }
  },

  *'no crash, and no error but for an outage'({ tasks, consumers, crashes, errorLogs }) {
    if (crashes > 0) yield `a replica ended by itself ${crashes} times`;
    yield* errorLogs;
    for (const { taskId = '', order, surprises, sawEnd, state } of consumers) {
      for (const surprise of surprises) yield `the client of ${order.messageId} ${surprise}`;
      const stored = tasks.get(taskId)?.state;
      if (sawEnd && state !== stored) yield `${taskId} was ${state}, and is now ${stored}`;
    }
  },
};

function differences(holder: string, has: string[], due: string[]): string[] {
  return has.join() === due.join() ? [] : [`${holder} has [${has.join()}], not [${due.join()}]`];
}
