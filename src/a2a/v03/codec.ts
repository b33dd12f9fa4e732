import type { Static } from '@sinclair/typebox';
import type { Codec } from '../dialect.js';
import type { Message, PushConfig, SendMessageRequest, Task, TaskState } from '../model.js';
import { reader } from '../reader.js';
import { fromLegacy, readEvent, writeEvent } from './events.js';
import * as schemas from './schemas.js';

type LegacyPushConfig = Static<typeof schemas.PushConfig>;

const readSendParams = reader(schemas.SendRequest);
const readListParams = reader(schemas.ListRequest);
const readPushParams = reader(schemas.TaskPushConfig);
const readPushName = reader(schemas.PushConfigName);

export const codec: Codec = {
  methods: {
    send: 'message/send',
    stream: 'message/stream',
    get: 'tasks/get',
    list: 'tasks/list',
    cancel: 'tasks/cancel',
    subscribe: 'tasks/resubscribe',
    createPushConfig: 'tasks/pushNotificationConfig/set',
    getPushConfig: 'tasks/pushNotificationConfig/get',
    listPushConfigs: 'tasks/pushNotificationConfig/list',
    deletePushConfig: 'tasks/pushNotificationConfig/delete',
    extendedCard: 'agent/getAuthenticatedExtendedCard',
  },
  extensionsHeader: 'X-A2A-Extensions',
  readSendRequest,
  writeSendRequest,
  readEvent: (result) => readEvent(result),
  writeEvent,
  readTask: (result) => (readEvent(result, 'task') as { task: Task }).task,
  writeTask: (task) => writeEvent({ task }, false),
  readListRequest(params) {
    const { status, ...filters } = readListParams(params);
    if (!status) return filters;
    const state = `TASK_STATE_${status.replace('-', '_').toUpperCase()}`;
    return { ...filters, status: state as TaskState };
  },
  readPushConfig(params) {
    const { taskId, pushNotificationConfig } = readPushParams(params);
    return { ...fromLegacyPush(pushNotificationConfig), taskId };
  },
  readPushConfigName(params) {
    const { id, pushNotificationConfigId } = readPushName(params);
    return { taskId: id, id: pushNotificationConfigId };
  },
  writePushConfig: (config) => ({
    taskId: config.taskId,
    pushNotificationConfig: toLegacyPush(config),
  }),
};

function readSendRequest(params: unknown): SendMessageRequest {
  const { message, configuration, ...rest } = readSendParams(params);
  const request = { ...rest, ...(fromLegacy('message', message) as { message: Message }) };
  if (!configuration) return request;
  const { blocking, pushNotificationConfig: push, ...shared } = configuration;
  return {
    ...request,
    configuration: {
      ...shared,
      // Servers of 0.3 block unless told not to; the SDK's translator assumes the opposite.
      ...(blocking === false && { returnImmediately: true }),
      ...(push && { taskPushNotificationConfig: fromLegacyPush(push) }),
    },
  };
}

function writeSendRequest({ message, configuration = {}, metadata }: SendMessageRequest): object {
  const { taskPushNotificationConfig: push } = configuration;
  return {
    message: writeEvent({ message }, false),
    configuration: {
      // Required in 0.2, where an empty list accepts anything.
      acceptedOutputModes: configuration.acceptedOutputModes ?? [],
      historyLength: configuration.historyLength,
      blocking: !configuration.returnImmediately,
      pushNotificationConfig: push && toLegacyPush(push),
    },
    metadata,
  };
}

function fromLegacyPush({ authentication, ...config }: LegacyPushConfig): PushConfig {
  const { schemes = [], ...credentials } = authentication ?? {};
  const [scheme] = schemes;
  return scheme ? { ...config, authentication: { scheme, ...credentials } } : config;
}

function toLegacyPush({ id, url, token, authentication }: PushConfig): LegacyPushConfig {
  return {
    id,
    url,
    token,
    authentication: authentication && {
      schemes: [authentication.scheme],
      credentials: authentication.credentials,
    },
  };
}
