import { Type, type SchemaOptions, type TProperties } from '@sinclair/typebox';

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
