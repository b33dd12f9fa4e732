import { Type, type TSchema } from '@sinclair/typebox';

export const Words = Type.Array(Type.String());
export const Text = Type.Optional(Type.String());

export function orNull<Schema extends TSchema>(schema: Schema) {
  return Type.Union([schema, Type.Null()]);
}

/** An object whose fields another specification defines. */
export function block(description: string) {
  return Type.Unsafe<object>({ type: 'object', description });
}
