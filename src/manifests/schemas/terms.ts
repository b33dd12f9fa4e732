import type { JsonSchema } from '../profile.js';

/** The terms that the manifest schemas are written in. A `description` says what was expected. */

type Properties = Record<string, JsonSchema>;

export const text = { type: 'string' };
export const name = { type: 'string', pattern: '\\S', description: 'text that is not blank' };
export const flag = { type: 'boolean' };
export const number = { type: 'number' };
export const integer = { type: 'integer' };
export const texts = list(text);
export const uri = { type: 'string', format: 'uri', description: 'an absolute URL' };
export const timestamp = {
  type: 'string',
  format: 'date-time',
  description: 'a time such as 2026-01-31T09:00:00Z',
};
export const semver = {
  type: 'string',
  format: 'semver',
  description: 'a semantic version of three numbers, such as "1.0.0"',
};

export function object(properties: Properties = {}, required: string[] = []): JsonSchema {
  return { type: 'object', properties, required };
}

/** An object that has no other fields. */
export function closed(properties: Properties, required: string[] = []): JsonSchema {
  return { ...object(properties, required), additionalProperties: false };
}

/** An object that needs every field of its first argument. */
export function needs(required: Properties, optional: Properties = {}): JsonSchema {
  return object({ ...required, ...optional }, Object.keys(required));
}

export function mapOf(values: JsonSchema): JsonSchema {
  return { type: 'object', additionalProperties: values };
}

export function list(items: JsonSchema): JsonSchema {
  return { type: 'array', items };
}

export function choice(...values: string[]): JsonSchema {
  return { type: 'string', enum: values };
}

export function setOf(...values: string[]): JsonSchema {
  return { ...list(choice(...values)), uniqueItems: true };
}

export function upTo(maxLength: number, base: JsonSchema = text): JsonSchema {
  return { ...base, maxLength };
}

export function matching(pattern: RegExp, description: string): JsonSchema {
  return { type: 'string', pattern: pattern.source, description };
}

export function atLeast(minimum: number, base: JsonSchema = integer): JsonSchema {
  return { ...base, minimum };
}

export function between(minimum: number, maximum: number, base: JsonSchema = number): JsonSchema {
  return { ...base, minimum, maximum };
}

export function orNull(schema: JsonSchema): JsonSchema {
  return { ...schema, nullable: true };
}
