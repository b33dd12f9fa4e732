import { Optional, Type } from '@sinclair/typebox';
import { TaskState } from '../model.js';
import { Content, repaired } from '../reader.js';
import {
  Base64,
  callerMessage,
  choice,
  Count,
  forgiving,
  HeaderText,
  Id,
  listRequest,
  numbered,
  providerShapes,
  Strings,
  Struct,
} from '../shapes.js';

const ROLES = ['ROLE_USER', 'ROLE_AGENT'] as const;

const STATES = [
  TaskState.submitted,
  TaskState.working,
  TaskState.completed,
  TaskState.failed,
  TaskState.canceled,
  TaskState.inputRequired,
  TaskState.rejected,
  TaskState.authRequired,
] as const;

const Part = choice(
  Type.Object({
    text: Optional(Content),
    raw: Optional(Base64),
    url: Optional(Type.String()),
    data: Optional(Type.Unknown()),
    filename: Optional(Type.String()),
    mediaType: Optional(Type.String()),
    metadata: Optional(Struct),
  }),
  ['text', 'raw', 'url', 'data'],
);

const pushFields = {
  id: Optional(Id),
  url: Type.String({ maxLength: 8192 }),
  token: Optional(HeaderText),
  authentication: Optional(Type.Object({ scheme: HeaderText, credentials: Optional(HeaderText) })),
};

export const PushConfig = Type.Object({ taskId: Id, ...pushFields });
export const PushConfigName = Type.Object({ taskId: Id, id: Optional(Id) });

export const SendRequest = Type.Object({
  message: callerMessage(numbered(ROLES), Part),
  configuration: Optional(
    Type.Object({
      acceptedOutputModes: Optional(Strings),
      historyLength: Optional(Count),
      returnImmediately: Optional(Type.Boolean()),
      taskPushNotificationConfig: Optional(Type.Object(pushFields)),
    }),
  ),
  metadata: Optional(Struct),
});

export const TaskName = Type.Object({ id: Id });
export const TaskQuery = Type.Object({ id: Id, historyLength: Optional(Count) });

/** Protobuf's zero value means that there is no filter. */
const StateFilter = repaired(numbered(STATES), (value) => {
  if (value === 0 || value === 'TASK_STATE_UNSPECIFIED') return undefined;
  return typeof value === 'number' ? (STATES[value - 1] ?? value) : value;
});

export const ListRequest = listRequest(StateFilter);
export const PageRequest = Type.Object({ pageSize: Optional(Count), pageToken: Optional(Id) });

const provider = providerShapes({
  role: forgiving(ROLES, 'ROLE_AGENT'),
  state: forgiving(STATES, TaskState.working),
  part: Part,
});

export const Task = provider.task;
export const Event = choice(
  Type.Object({
    task: Optional(provider.task),
    message: Optional(provider.message),
    statusUpdate: Optional(provider.statusUpdate),
    artifactUpdate: Optional(provider.artifactUpdate),
  }),
  Object.keys(provider),
);
