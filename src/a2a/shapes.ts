import { randomUUID } from 'node:crypto';
import { Optional, Type, type TSchema } from '@sinclair/typebox';
import { isObject } from '../json.js';
import { isoTime, oneOf, Time } from '../schema.js';
import { invalidField } from '../validation.js';
import type { Metadata } from './model.js';
import { Content, repaired } from './reader.js';

/** The schemas that both dialects share. Callers' are strict; providers' forgive what is harmless. */

export const Struct = Type.Unsafe<Metadata>({ type: 'object' });
export const Strings = Type.Array(Type.String());
export const Id = Type.String({ minLength: 1, maxLength: 1024 });
export const Count = Type.Integer({ minimum: 0, maximum: 2 ** 31 - 1 });

/** Text that will travel in an HTTP header. */
export const HeaderText = Type.String({ maxLength: 8192, pattern: '^[ -~]*$' });

export const Base64 = repaired(Content, (value, path) => {
  if (typeof value === 'string' && /[^\w+/=\r\n-]|=[\w+/-]/.test(value)) {
    throw invalidField(path.join('.'), 'must be base64');
  }
  return value;
});

/** An object that must hold exactly one of the named fields. */
export function choice<Schema extends TSchema>(schema: Schema, names: string[]): Schema {
  return repaired(schema, (value, path) => {
    if (!isObject(value)) return value;
    const count = () => names.filter((name) => name in value).length;
    // Beside other content, a null is an unset field that its writer did not leave out.
    if (value.data === null && count() > 1) delete value.data;
    if (count() === 1) return value;
    const field = path.join('.') || 'The result';
    throw invalidField(field, `must hold exactly one of ${names.join(', ')}`);
  });
}

/** An enum value's name in neither dialect: `TASK_STATE_INPUT_REQUIRED` is `inputrequired`. */
function bareName(name: string): string {
  return name
    .toLowerCase()
    .replace(/^(task_state|role)_|[_-]/g, '')
    .replace('cancelled', 'canceled');
}

/** An enum whose values are listed in the order of their protobuf numbers, from 1. */
export function numbered<const Values extends readonly string[]>(values: Values) {
  return repaired(oneOf(values), (value) =>
    typeof value === 'number' ? (values[value - 1] ?? value) : value,
  );
}

/** The same in any dialect's spelling, with a fallback for a provider that does not say. */
export function forgiving<const Values extends readonly string[]>(
  values: Values,
  fallback: Values[number],
) {
  const known = new Map<unknown, string>([
    [0, fallback],
    ['unknown', fallback],
    ['unspecified', fallback],
    ...values.map((value, index) => [index + 1, value] as const),
    ...values.map((value) => [value, value] as const),
    ...values.map((value) => [bareName(value), value] as const),
  ]);
  return repaired(
    oneOf(values, { default: fallback }),
    (value) =>
      known.get(value) ?? (typeof value === 'string' ? known.get(bareName(value)) : value) ?? value,
  );
}

/** A provider's timestamp, in UTC. One without a zone is taken as UTC; a senseless one is dropped. */
const Timestamp = repaired(Type.String(), (value) => {
  if (typeof value !== 'string' || value.length > 64) return undefined;
  const time = Date.parse(/[T ][\d:.]+$/.test(value) ? `${value}Z` : value);
  return Number.isNaN(time) ? undefined : isoTime(time);
});

export function callerMessage<Role extends TSchema, Part extends TSchema>(role: Role, part: Part) {
  return Type.Object({
    messageId: Id,
    role,
    parts: Type.Array(part, { minItems: 1 }),
    contextId: Optional(Id),
    taskId: Optional(Id),
    referenceTaskIds: Optional(Type.Array(Id, { maxItems: 1000 })),
    extensions: Optional(Strings),
    metadata: Optional(Struct),
  });
}

export function listRequest<State extends TSchema>(state: State) {
  return Type.Object({
    contextId: Optional(Id),
    status: Optional(state),
    statusTimestampAfter: Optional(Time),
    pageSize: Optional(Type.Integer({ minimum: 1, maximum: 100 })),
    pageToken: Optional(Type.String({ maxLength: 4096 })),
    historyLength: Optional(Count),
    includeArtifacts: Optional(Type.Boolean()),
  });
}

/** What a provider may send. The dialects differ only in their enums and parts. */
export function providerShapes<Role extends TSchema, State extends TSchema, Part extends TSchema>({
  role,
  state,
  part,
}: {
  role: Role;
  state: State;
  part: Part;
}) {
  const parts = Type.Array(part, { default: [] });
  const metadata = Optional(Struct);
  const contextId = Type.String({ default: '' });
  const message = repaired(
    Type.Object({
      messageId: Type.String(),
      role,
      parts,
      contextId: Optional(Type.String()),
      taskId: Optional(Type.String()),
      referenceTaskIds: Optional(Strings),
      extensions: Optional(Strings),
      metadata,
    }),
    (value) =>
      isObject(value) && !value.messageId ? { ...value, messageId: randomUUID() } : value,
  );
  const artifact = Type.Object({
    artifactId: Type.String(),
    parts,
    name: Optional(Type.String()),
    description: Optional(Type.String()),
    extensions: Optional(Strings),
    metadata,
  });
  const status = Type.Object({ state, message: Optional(message), timestamp: Optional(Timestamp) });
  return {
    message,
    task: Type.Object({
      id: Type.String(),
      contextId,
      status,
      artifacts: Optional(Type.Array(artifact)),
      history: Optional(Type.Array(message)),
      metadata,
    }),
    statusUpdate: Type.Object({ taskId: Type.String(), contextId, status, metadata }),
    artifactUpdate: Type.Object({
      taskId: Type.String(),
      contextId,
      artifact,
      append: Optional(Type.Boolean()),
      lastChunk: Optional(Type.Boolean()),
      metadata,
    }),
  };
}
