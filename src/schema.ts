import { Type, type SchemaOptions, type TProperties } from '@sinclair/typebox';

/** A time as the API gives it. Records keep milliseconds since the epoch. */
export const Time = Type.String({ format: 'date-time' });

export function isoTime(ms: number): string {
  return new Date(ms).toISOString();
}

/** A string out of a fixed list, whose error and OpenAPI entry show that list. */
export function oneOf<const Values extends readonly string[]>(
  values: Values,
  options: SchemaOptions = {},
) {
  return Type.Unsafe<Values[number]>({ type: 'string', enum: values, ...options });
}

/** An object that refuses unknown fields, so that a misspelt restriction is never ignored. */
export function fields<Properties extends TProperties>(properties: Properties) {
  return Type.Object(properties, { additionalProperties: false });
}
