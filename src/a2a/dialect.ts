import type {
  ListTasksRequest,
  PushConfig,
  SendMessageRequest,
  StreamResponse,
  Task,
} from './model.js';

export type Operation =
  | 'send'
  | 'stream'
  | 'get'
  | 'list'
  | 'cancel'
  | 'subscribe'
  | 'createPushConfig'
  | 'getPushConfig'
  | 'listPushConfigs'
  | 'deletePushConfig'
  | 'extendedCard';

export interface PushConfigName {
  taskId: string;
  id?: string;
}

/**
 * Translates between one dialect's JSON and the internal model. A `read` validates, and throws an
 * `invalid_request` that names the field. Requests are read strictly, providers' answers leniently.
 */
export interface Codec {
  /** The JSON-RPC method of each operation. */
  methods: Record<Operation, string>;
  extensionsHeader: string;
  readSendRequest(params: unknown): SendMessageRequest;
  writeSendRequest(request: SendMessageRequest): object;
  /** Reads a stream's event, or the answer to a plain send. A missing `contextId` becomes ''. */
  readEvent(result: unknown): StreamResponse;
  writeEvent(event: StreamResponse, last: boolean): object;
  readTask(result: unknown): Task;
  writeTask(task: Task): object;
  readListRequest(params: unknown): ListTasksRequest;
  readPushConfig(params: unknown): PushConfig & { taskId: string };
  readPushConfigName(params: unknown): PushConfigName;
  writePushConfig(config: PushConfig): object;
}
