import { Type, type Static, type TSchema } from '@sinclair/typebox';
import { LegateError } from '../errors.js';
import { isObject } from '../json.js';
import { invalidField, validator, type Validator } from '../validation.js';

/** Rewrites a value into its usual spelling, or throws for a fault that a schema names badly. */
type Repair = (value: unknown, path: readonly string[]) => unknown;

const REPAIR = Symbol('repair');

type Repairable = TSchema & { [REPAIR]?: Repair };

/** The schema, with a repair that runs on each of its values before they are validated. */
export function repaired<Schema extends TSchema>(schema: Schema, repair: Repair): Schema {
  return { ...schema, [REPAIR]: repair };
}

/** A string whose empty value is content. Any other empty string counts as absent. */
export const Content = Type.String({ minLength: 0 });

/**
 * Reads JSON as ProtoJSON does: by either spelling of a name, with nulls and empty strings as
 * absent, and without unknown fields. Only the envelope is rebuilt; content is never copied.
 */
export function reader<Schema extends TSchema>(schema: Schema): Validator<Static<Schema>> {
  const validate = validator(schema);
  return (value) => {
    try {
      return validate(normalize(schema, value, []));
    } catch (error) {
      throw respell(error, value);
    }
  };
}

function normalize(schema: Repairable, value: unknown, path: string[]): unknown {
  let result = value;
  if (schema.properties && isObject(value)) {
    result = normalizeFields(schema.properties, value, path);
  } else if (schema.items && Array.isArray(value)) {
    result = value.map((item, index) => normalize(schema.items, item, [...path, String(index)]));
  } else if (schema.type === 'integer' && typeof value === 'string' && /^-?\d+$/.test(value)) {
    result = Number(value);
  }
  const repair = schema[REPAIR];
  return repair ? repair(result, path) : result;
}

function normalizeFields(
  properties: Record<string, TSchema>,
  object: Record<string, unknown>,
  path: string[],
): Record<string, unknown> {
  const result: Record<string, unknown> = {};
  for (const [name, schema] of Object.entries(properties)) {
    const given = object[name] === undefined ? object[snakeCase(name)] : object[name];
    const value = isAbsent(given, schema)
      ? defaultOf(schema)
      : normalize(schema, given, [...path, name]);
    if (value !== undefined) result[name] = value;
  }
  return result;
}

function isAbsent(value: unknown, schema: TSchema): boolean {
  if (value === undefined) return true;
  // A field without a type is a protobuf `Value`, for which null and '' are values like any other.
  if (schema.type === undefined) return false;
  return value === null || (value === '' && schema.minLength !== 0);
}

function defaultOf(schema: TSchema): unknown {
  return Array.isArray(schema.default) ? [] : schema.default;
}

const snakeNames = new Map<string, string>();

/** Takes only names from the gateway's own schemas, so the cache stays small. */
function snakeCase(name: string): string {
  let snake = snakeNames.get(name);
  if (snake === undefined) {
    snake = name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    snakeNames.set(name, snake);
  }
  return snake;
}

/** The error, with its field named as the peer spelt it. */
function respell(error: unknown, document: unknown): unknown {
  if (!(error instanceof LegateError) || typeof error.details.field !== 'string') return error;
  const { field } = error.details;
  let value = document;
  const names = field.split('.').map((name) => {
    if (Array.isArray(value)) {
      value = value[Number(name)];
      return name;
    }
    if (!isObject(value)) return name;
    const spelt = !(name in value) && snakeCase(name) in value ? snakeCase(name) : name;
    value = value[spelt];
    return spelt;
  });
  return invalidField(names.join('.'), error.message.slice(field.length + 1, -1));
}
