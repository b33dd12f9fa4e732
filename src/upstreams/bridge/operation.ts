import { Type, type Static } from '@sinclair/typebox';
import type { Message } from '../../a2a/model.js';
import { invalidField, validator } from '../../validation.js';
import type { Call } from '../upstream.js';

/** The key in a message's metadata that asks for a resource or a prompt in place of a skill. */
export const OPERATION_KEY = 'urn:legate:mcp';

const Strings = Type.Record(Type.String(), Type.String());

const Operation = Type.Union([
  Type.Object({
    method: Type.Literal('resources/read'),
    uri: Type.String(),
    query: Type.Optional(Type.String()),
  }),
  Type.Object({
    method: Type.Literal('prompts/get'),
    name: Type.String(),
    arguments: Type.Optional(Strings),
  }),
  Type.Object({
    method: Type.Literal('completion/complete'),
    ref: Type.Union([
      Type.Object({ type: Type.Literal('ref/prompt'), name: Type.String() }),
      Type.Object({ type: Type.Literal('ref/resource'), uri: Type.String() }),
    ]),
    argument: Type.Object({ name: Type.String(), value: Type.String() }),
    context: Type.Optional(Type.Object({ arguments: Type.Optional(Strings) })),
  }),
]);

export type Operation = Static<typeof Operation>;

const checkMetadata = validator(Type.Object({ [OPERATION_KEY]: Operation }));

export function operationOf({ metadata }: Message): Operation | undefined {
  if (metadata?.[OPERATION_KEY] === undefined) return undefined;
  return checkMetadata(metadata)[OPERATION_KEY];
}

/** As `operationOf`, for a provider. The permission for a skill must not open every resource. */
export function operationToRun(message: Message, { skillId }: Pick<Call, 'skillId'>) {
  const operation = operationOf(message);
  if (!operation || skillId === undefined) return operation;
  throw invalidField('metadata.skillId', `must not be given together with ${OPERATION_KEY}`);
}

/** Where a resource is served below `/data/`: `db://users` and `/data/users` give `users`. */
export function dataPath(uri: string): string {
  return uri.replace(/^(?:[a-z][a-z\d+.-]*:\/*|\/?data\/|\/)/i, '');
}
