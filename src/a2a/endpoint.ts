import type {
  Dialect,
  ListTasksRequest,
  ListTasksResponse,
  PushConfig,
  SendMessageRequest,
  SendMessageResponse,
  StreamResponse,
  Task,
} from './model.js';

/** What a request says beside its body. */
export interface CallOptions {
  dialect: Dialect;
  /** The extension URIs that the caller asked for. */
  extensions: string[];
  /** `Legate-Parent-Task` */
  parentTaskId?: string;
  /** `Legate-Scopes` */
  scopes?: string[];
  /** `Legate-Budget`, as it was sent. */
  budget?: string;
  /** `Legate-Classification`, as it was sent. */
  classification?: string;
  /** `Idempotency-Key` */
  idempotencyKey?: string;
  /** `Last-Event-ID` */
  lastEventId?: number;
  traceparent?: string;
  tracestate?: string;
  /** Hears the task's id as soon as the task is stored. */
  onTask?: (taskId: string) => void;
  /** Aborts when the caller goes away. That ends the waiting, never the task. A spread leaves it out. */
  signal: AbortSignal;
}

export interface Frame {
  /** The SSE event id: the position in the task's log that this frame brings the reader to. */
  id?: number;
  event: StreamResponse;
  /** No frame follows. A 0.3 status update says so with `final`. */
  last: boolean;
}

export interface Answer<Body> {
  body: Body;
  /** The extension URIs that the provider activated. */
  extensions: string[];
  /** Further response headers. */
  headers?: Record<string, string>;
}

/**
 * Frames, in the batches in which they became available. It ends without a `last` frame when the
 * gateway drains, and throws a `LegateError` when its reader falls too far behind.
 */
export type FrameStream = AsyncIterable<Frame[]>;

export interface PushConfigs {
  create(config: PushConfig & { taskId: string }, dialect: Dialect): Promise<PushConfig>;
  /** 0.3 may leave the id out, which means the task's first config. */
  get(taskId: string, id: string | undefined): Promise<PushConfig>;
  list(taskId: string): Promise<PushConfig[]>;
  delete(taskId: string, id: string): Promise<void>;
}

/** One agent as one authenticated caller sees it, free of any binding or dialect. */
export interface A2aEndpoint {
  send(request: SendMessageRequest, options: CallOptions): Promise<Answer<SendMessageResponse>>;
  stream(request: SendMessageRequest, options: CallOptions): Promise<Answer<FrameStream>>;
  subscribe(taskId: string, options: CallOptions): Promise<Answer<FrameStream>>;
  get(taskId: string, historyLength?: number): Promise<Task>;
  list(request: ListTasksRequest): Promise<ListTasksResponse>;
  cancel(taskId: string): Promise<Task>;
  /** The signed card, already in the dialect's shape. */
  extendedCard(dialect: Dialect): Promise<object>;
  push: PushConfigs;
  /** The handler of an extension's JSON-RPC method, which validates its own params. */
  extensionMethod(name: string): ((params: unknown) => Promise<object>) | undefined;
}
