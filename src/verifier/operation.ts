import { isObject } from '../json.js';

/** What a request would do at the provider. */
export interface Operation {
  /** True if it is a cancel and nothing else. */
  cancels: boolean;
  /** The provider's ids of the tasks it acts on. `undefined` is a new task, or every task. */
  taskIds: unknown[];
}

const CANCEL_METHODS = ['CancelTask', 'tasks/cancel'];
const SEND_METHODS = ['SendMessage', 'SendStreamingMessage', 'message/send', 'message/stream'];

// Express routes ignore case and a trailing slash, so these do too.
const CANCEL_PATH = /\/tasks\/([^/]+):cancel\/?$/i;
const SUBSCRIBE_PATH = /\/tasks\/([^/]+):subscribe\/?$/i;
const PUSH_PATH = /\/tasks\/([^/]+)\/pushNotificationConfigs(?:\/[^/]+)?\/?$/i;
const TASK_PATH = /\/tasks\/([^/]+)\/?$/i;
const LIST_PATH = /\/tasks\/?$/i;
const SEND_PATH = /\/message:(?:send|stream)\/?$/i;

/**
 * Reads an A2A request of either dialect. Which binding will serve it is not known here, so a
 * request that reads as both JSON-RPC and HTTP+JSON must be acceptable as both.
 */
export function a2aOperation(request: { method: string; path: string; body: unknown }): Operation {
  const readings = [asHttpJson(request), asJsonRpc(request.body)].filter((found) => !!found);
  return {
    cancels:
      request.method === 'POST' && readings.length > 0 && readings.every(({ cancels }) => cancels),
    taskIds: readings.flatMap(({ taskIds }) => taskIds),
  };
}

function asJsonRpc(body: unknown): Operation | undefined {
  if (body === undefined || body === null) return undefined;
  // A batch, or text that another parser left for the handler: it could name any task.
  if (!isObject(body) || Buffer.isBuffer(body)) return on([undefined]);
  if (body.method === undefined) return undefined;
  const { method } = body;
  const params = isObject(body.params) ? body.params : {};
  if (typeof method !== 'string') return on([undefined]);
  if (CANCEL_METHODS.includes(method)) return { cancels: true, taskIds: [params.id] };
  if (SEND_METHODS.includes(method)) return on(taskIdsIn(params.message));
  if (method === 'ListTasks' || method === 'tasks/list') return on([undefined]);
  // In the push methods of 1.0, `id` names the configuration and not the task.
  if (method.includes('TaskPushNotificationConfig')) return on(taskIdsIn(params));
  if (method === 'tasks/pushNotificationConfig/set') return on(taskIdsIn(params));
  if (method === 'GetTask' || method === 'SubscribeToTask' || method.startsWith('tasks/')) {
    return on([params.id]);
  }
  return on([]);
}

function asHttpJson({ method, path, body }: Parameters<typeof a2aOperation>[0]) {
  const idIn = (pattern: RegExp) => pattern.exec(path)?.slice(1).map(decodeSegment);
  const named = idIn(PUSH_PATH) ?? idIn(SUBSCRIBE_PATH);
  if (named) return on(named);
  if (method !== 'POST') {
    const taskIds = LIST_PATH.test(path) ? [undefined] : idIn(TASK_PATH);
    return taskIds && on(taskIds);
  }
  if (SEND_PATH.test(path)) {
    // The protobuf of 0.3 calls the message `request`.
    return on(taskIdsIn(isObject(body) && (body.message ?? body.request)));
  }
  const canceled = idIn(CANCEL_PATH);
  return canceled && { cancels: true, taskIds: canceled };
}

function on(taskIds: unknown[]): Operation {
  return { cancels: false, taskIds };
}

/** ProtoJSON reads a field under either spelling, and 0.3 only under the first. */
function taskIdsIn(holder: unknown): unknown[] {
  if (!isObject(holder)) return [undefined];
  return 'task_id' in holder ? [holder.taskId, holder.task_id] : [holder.taskId];
}

function decodeSegment(segment: string): string | undefined {
  try {
    return decodeURIComponent(segment);
  } catch {
    return undefined;
  }
}
