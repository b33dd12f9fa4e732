import { isObject } from '../../json.js';
import type { Codec } from '../dialect.js';
import type { StreamResponse } from '../model.js';
import { reader } from '../reader.js';
import * as schemas from './schemas.js';

const readEvent = reader(schemas.Event);
const readTask = reader(schemas.Task);

export const readTaskName = reader(schemas.TaskName);
export const readTaskQuery = reader(schemas.TaskQuery);
export const readPageRequest = reader(schemas.PageRequest);

/** The internal model is this dialect's JSON, so writing changes nothing. */
export const codec: Codec = {
  methods: {
    send: 'SendMessage',
    stream: 'SendStreamingMessage',
    get: 'GetTask',
    list: 'ListTasks',
    cancel: 'CancelTask',
    subscribe: 'SubscribeToTask',
    createPushConfig: 'CreateTaskPushNotificationConfig',
    getPushConfig: 'GetTaskPushNotificationConfig',
    listPushConfigs: 'ListTaskPushNotificationConfigs',
    deletePushConfig: 'DeleteTaskPushNotificationConfig',
    extendedCard: 'GetExtendedAgentCard',
  },
  extensionsHeader: 'A2A-Extensions',
  readSendRequest: reader(schemas.SendRequest),
  writeSendRequest: (request) => request,
  readEvent: (result) => readEvent(result) as StreamResponse,
  writeEvent: (event) => event,
  // Some providers wrap every task as they wrap the answer to a send.
  readTask: (result) => readTask(isObject(result) && isObject(result.task) ? result.task : result),
  writeTask: (task) => task,
  readListRequest: reader(schemas.ListRequest),
  readPushConfig: reader(schemas.PushConfig),
  readPushConfigName: reader(schemas.PushConfigName),
  writePushConfig: (config) => config,
};
