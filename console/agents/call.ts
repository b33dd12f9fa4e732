import {
  isFinal,
  TaskState,
  type Message,
  type StreamResponse,
  type Task,
} from '../../src/a2a/model.js';
import type { AgentEndpoint } from '../api/a2a.js';
import { Unreachable } from '../api/http.js';
import { joinText } from '../ui/parts.js';

const RESUME_MS = 1000;

/**
 * Sends a message, and yields its task after each event until the task ends or asks a question.
 * A stream that breaks is taken up again; the message itself is never sent twice.
 */
export async function* follow(endpoint: AgentEndpoint, message: Message): AsyncGenerator<Task> {
  let task: Task | undefined;
  let events = endpoint.stream('SendStreamingMessage', { message });
  for (;;) {
    try {
      for await (const event of events) {
        yield (task = apply(task, event, message));
        if (!('task' in event) && isSettled(task)) return;
      }
    } catch (error) {
      if (!task || !(error instanceof Unreachable)) throw error;
    }
    if (!task) throw new Error('The stream ended before the agent answered.');
    if (isSettled(task)) return;
    await new Promise((resolve) => setTimeout(resolve, RESUME_MS));
    events = resume(endpoint, task.id);
  }
}

export function isAsking({ status }: Task): boolean {
  return status.state === TaskState.inputRequired;
}

/** A task that waits for approval is not settled: it goes on without its consumer. */
function isSettled(task: Task): boolean {
  return isFinal(task.status.state) || isAsking(task);
}

async function* resume(endpoint: AgentEndpoint, id: string): AsyncGenerator<StreamResponse> {
  try {
    for await (const event of endpoint.stream('SubscribeToTask', { id })) {
      yield event;
      if ('task' in event && isSettled(event.task)) return;
    }
  } catch (error) {
    if (error instanceof Unreachable) throw error;
    // A task that ended meanwhile cannot be subscribed to.
    yield { task: await endpoint.getTask(id) };
  }
}

function apply(last: Task | undefined, event: StreamResponse, sent: Message): Task {
  if ('task' in event) return withMessages(event.task, sent, event.task.status.message);
  if ('message' in event) {
    const { message } = event;
    const status = { state: TaskState.completed, message };
    return withMessages({ id: '', contextId: message.contextId ?? '', ...last, status }, sent);
  }
  if (!last) throw new Error('The stream did not start with its task.');
  if ('statusUpdate' in event) {
    const { status } = event.statusUpdate;
    return withMessages({ ...last, status }, status.message);
  }
  const { artifact, append } = event.artifactUpdate;
  const artifacts = new Map(last.artifacts?.map((known) => [known.artifactId, known]));
  const earlier = append ? artifacts.get(artifact.artifactId) : undefined;
  const parts = joinText([...(earlier?.parts ?? []), ...artifact.parts]);
  artifacts.set(artifact.artifactId, { ...earlier, ...artifact, parts });
  return { ...last, artifacts: [...artifacts.values()] };
}

function withMessages(task: Task, ...messages: (Message | undefined)[]): Task {
  const history = [...(task.history ?? [])];
  for (const message of messages) {
    if (message && !history.some(({ messageId }) => messageId === message.messageId)) {
      history.push(message);
    }
  }
  return { ...task, history };
}
