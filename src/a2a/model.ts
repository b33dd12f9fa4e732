/**
 * The gateway's one internal model: A2A 1.0 exactly as it is written in JSON. Values of these
 * types are stored and sent to 1.0 peers without conversion, and file bytes stay in base64.
 */

export type Metadata = Record<string, unknown>;

/** The wire dialects. A peer that says 0.2 is spoken to in 0.3. */
export type Dialect = '1.0' | '0.3';

export function otherDialect(dialect: Dialect): Dialect {
  return dialect === '1.0' ? '0.3' : '1.0';
}

export const TaskState = {
  submitted: 'TASK_STATE_SUBMITTED',
  working: 'TASK_STATE_WORKING',
  inputRequired: 'TASK_STATE_INPUT_REQUIRED',
  authRequired: 'TASK_STATE_AUTH_REQUIRED',
  completed: 'TASK_STATE_COMPLETED',
  failed: 'TASK_STATE_FAILED',
  canceled: 'TASK_STATE_CANCELED',
  rejected: 'TASK_STATE_REJECTED',
} as const;

export type TaskState = (typeof TaskState)[keyof typeof TaskState];

export function isFinal(state: TaskState): boolean {
  return (
    state === TaskState.completed ||
    state === TaskState.failed ||
    state === TaskState.canceled ||
    state === TaskState.rejected
  );
}

export function isInterrupted(state: TaskState): boolean {
  return state === TaskState.inputRequired || state === TaskState.authRequired;
}

/** `TASK_STATE_INPUT_REQUIRED` is "input-required", which reads the same in every dialect. */
export function stateInWords(state: TaskState): string {
  return state.slice('TASK_STATE_'.length).toLowerCase().replace('_', '-');
}

/** Holds exactly one of `text`, `raw` (base64), `url` and `data`. */
export interface Part {
  text?: string;
  raw?: string;
  url?: string;
  data?: unknown;
  filename?: string;
  mediaType?: string;
  metadata?: Metadata;
}

export interface Message {
  messageId: string;
  role: 'ROLE_USER' | 'ROLE_AGENT';
  parts: Part[];
  contextId?: string;
  taskId?: string;
  referenceTaskIds?: string[];
  extensions?: string[];
  metadata?: Metadata;
}

export interface Artifact {
  artifactId: string;
  parts: Part[];
  name?: string;
  description?: string;
  extensions?: string[];
  metadata?: Metadata;
}

export interface TaskStatus {
  state: TaskState;
  message?: Message;
  timestamp?: string;
}

export interface Task {
  id: string;
  contextId: string;
  status: TaskStatus;
  artifacts?: Artifact[];
  history?: Message[];
  metadata?: Metadata;
}

export interface StatusUpdate {
  taskId: string;
  contextId: string;
  status: TaskStatus;
  metadata?: Metadata;
}

export interface ArtifactUpdate {
  taskId: string;
  contextId: string;
  artifact: Artifact;
  append?: boolean;
  lastChunk?: boolean;
  metadata?: Metadata;
}

export type SendMessageResponse = { task: Task } | { message: Message };

export type StreamResponse =
  SendMessageResponse | { statusUpdate: StatusUpdate } | { artifactUpdate: ArtifactUpdate };

export interface PushConfig {
  id?: string;
  taskId?: string;
  url: string;
  token?: string;
  authentication?: { scheme: string; credentials?: string };
}

export interface SendMessageRequest {
  message: Message;
  configuration?: {
    acceptedOutputModes?: string[];
    historyLength?: number;
    returnImmediately?: boolean;
    taskPushNotificationConfig?: PushConfig;
  };
  metadata?: Metadata;
}

export interface ListTasksRequest {
  contextId?: string;
  status?: TaskState;
  statusTimestampAfter?: string;
  pageSize?: number;
  pageToken?: string;
  historyLength?: number;
  includeArtifacts?: boolean;
}

export interface ListTasksResponse {
  tasks: Task[];
  nextPageToken: string;
  pageSize: number;
  totalSize: number;
}

export interface AgentExtension {
  uri: string;
  description?: string;
  required?: boolean;
  params?: Metadata;
}
