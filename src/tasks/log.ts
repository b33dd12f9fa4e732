import { randomUUID } from 'node:crypto';
import {
  isFinal,
  isInterrupted,
  type Artifact,
  type Message,
  type Metadata,
  type SendMessageRequest,
  type StreamResponse,
  TaskState,
  type TaskStatus,
} from '../a2a/model.js';
import type { ErrorCode } from '../errors.js';
import { isoTime } from '../schema.js';
import type { TaskRecord } from './record.js';

/** A consumer's message, with all that is needed to send it on. */
export interface RequestEvent {
  type: 'request';
  message: Message;
  metadata?: Metadata;
  acceptedOutputModes?: string[];
  extensions?: string[];
  /** The provider's ids for the tasks that the message refers to, by the gateway's ids. */
  references?: Record<string, string>;
}

export interface StatusEvent {
  type: 'status';
  status: TaskStatus;
  metadata?: Metadata;
}

export interface ArtifactEvent {
  type: 'artifact';
  artifact: Artifact;
  append?: boolean;
  lastChunk?: boolean;
  metadata?: Metadata;
}

/** One entry of a task's log. Every id in it is the gateway's. */
export type TaskEvent =
  | RequestEvent
  | StatusEvent
  | ArtifactEvent
  /** The provider answered a request with a message alone. */
  | { type: 'reply'; message: Message }
  /** A message that the provider put in the history without announcing it. */
  | { type: 'history'; message: Message }
  | { type: 'metadata'; metadata: Metadata }
  /** A follow-up that the provider refused or never got. */
  | { type: 'withdrawn'; messageId: string; code: ErrorCode; reason: string };

export function requestEvent(request: SendMessageRequest, extensions: string[] = []): RequestEvent {
  return {
    type: 'request',
    message: request.message,
    metadata: request.metadata,
    acceptedOutputModes: request.configuration?.acceptedOutputModes,
    extensions: extensions.length > 0 ? extensions : undefined,
  };
}

/** A status that the gateway sets itself, with its reason as the message. */
export function statusEvent(
  task: Pick<TaskRecord, 'id' | 'contextId'>,
  options: { state: TaskState; now: number; reason?: string },
): StatusEvent {
  const status: TaskStatus = {
    state: options.state,
    timestamp: isoTime(options.now),
  };
  if (options.reason) {
    status.message = {
      messageId: randomUUID(),
      role: 'ROLE_AGENT',
      parts: [{ text: options.reason }],
      taskId: task.id,
      contextId: task.contextId,
    };
  }
  return { type: 'status', status };
}

/** The status with which the gateway fails a task. Programs find the code in the message's metadata. */
export function failureEvent(
  task: Pick<TaskRecord, 'id' | 'contextId'>,
  options: { code: string; reason: string; now: number },
): StatusEvent {
  const event = statusEvent(task, { ...options, state: TaskState.failed });
  if (event.status.message) event.status.message.metadata = { errorCode: options.code };
  return event;
}

export function approvalEvent(
  task: Pick<TaskRecord, 'id' | 'contextId'>,
  now: number,
): StatusEvent {
  const reason = 'The task is waiting for a person’s approval.';
  return statusEvent(task, { state: TaskState.authRequired, now, reason });
}

/** True for the status at which a blocking call returns and a stream closes. */
export function endsTurn(event: TaskEvent): boolean {
  if (event.type !== 'status') return false;
  return isFinal(event.status.state) || isInterrupted(event.status.state);
}

/** The update that subscribers are sent for an event, if it has one. */
export function updateOf(
  task: Pick<TaskRecord, 'id' | 'contextId'>,
  event: TaskEvent,
): StreamResponse | undefined {
  const { id: taskId, contextId } = task;
  if (event.type === 'status') {
    return { statusUpdate: { taskId, contextId, status: event.status, metadata: event.metadata } };
  }
  if (event.type === 'artifact') {
    const { artifact, append, lastChunk, metadata } = event;
    return { artifactUpdate: { taskId, contextId, artifact, append, lastChunk, metadata } };
  }
  return undefined;
}
