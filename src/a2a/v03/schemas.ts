import { Optional, Type } from '@sinclair/typebox';
import { isObject } from '../../json.js';
import { oneOf } from '../../schema.js';
import { invalidField } from '../../validation.js';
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
  providerShapes,
  Strings,
  Struct,
} from '../shapes.js';

const ROLES = ['user', 'agent'] as const;
const PART_KINDS = ['text', 'file', 'data'] as const;

const STATES = [
  'submitted',
  'working',
  'completed',
  'failed',
  'canceled',
  'input-required',
  'rejected',
  'auth-required',
] as const;

const File = choice(
  Type.Object({
    bytes: Optional(Base64),
    uri: Optional(Type.String()),
    name: Optional(Type.String()),
    mimeType: Optional(Type.String()),
  }),
  ['bytes', 'uri'],
);

/** Each kind keeps its content in the field of the same name, which tells a missing kind. */
const Part = repaired(
  Type.Object({
    kind: oneOf(PART_KINDS),
    text: Optional(Content),
    file: Optional(File),
    data: Optional(Struct),
    metadata: Optional(Struct),
  }),
  (part, path) => {
    if (!isObject(part)) return part;
    part.kind ??= PART_KINDS.find((kind) => kind in part);
    const kind = PART_KINDS.find((known) => known === part.kind);
    if (kind && !(kind in part)) throw invalidField([...path, kind].join('.'), 'is required');
    return part;
  },
);

export const PushConfig = Type.Object({
  id: Optional(Id),
  url: Type.String({ maxLength: 8192 }),
  token: Optional(HeaderText),
  authentication: Optional(
    Type.Object({ schemes: Type.Array(HeaderText), credentials: Optional(HeaderText) }),
  ),
});

export const TaskPushConfig = Type.Object({ taskId: Id, pushNotificationConfig: PushConfig });
export const PushConfigName = Type.Object({ id: Id, pushNotificationConfigId: Optional(Id) });

export const SendRequest = Type.Object({
  message: callerMessage(oneOf(ROLES), Part),
  configuration: Optional(
    Type.Object({
      acceptedOutputModes: Optional(Strings),
      historyLength: Optional(Count),
      blocking: Optional(Type.Boolean()),
      pushNotificationConfig: Optional(PushConfig),
    }),
  ),
  metadata: Optional(Struct),
});

export const ListRequest = listRequest(oneOf(STATES));

export const provider = providerShapes({
  role: forgiving(ROLES, 'agent'),
  state: forgiving(STATES, 'working'),
  part: Part,
});
