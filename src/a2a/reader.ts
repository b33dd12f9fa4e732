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
  const normalize = normalizerOf(schema);
  return (value) => {
    try {
      return validate(normalize(value, []));
    } catch (error) {
      throw respell(error, value);
    }
  };
}

/** `path` leads to the value. It is one array, which grows and shrinks along the walk. */
type Normalizer = (value: unknown, path: string[]) => unknown;

function normalizerOf(schema: Repairable): Normalizer {
  const reshape = reshaperOf(schema);
  const repair = schema[REPAIR];
  return repair ? (value, path) => repair(reshape(value, path), path) : reshape;
}

function reshaperOf(schema: TSchema): Normalizer {
  if (schema.properties) return fieldsNormalizerOf(schema.properties);
  if (schema.items) {
    const normalize = normalizerOf(schema.items);
    return (value, path) =>
      Array.isArray(value)
        ? value.map((item, at) => below(path, String(at), normalize, item))
        : value;
  }
  if (schema.type !== 'integer') return (value) => value;
  return (value) => (typeof value === 'string' && /^-?\d+$/.test(value) ? Number(value) : value);
}

function fieldsNormalizerOf(properties: Record<string, TSchema>): Normalizer {
  const fields = Object.entries(properties).map(([name, schema]) => ({
    name,
    snakeName: snakeCase(name),
    // A field without a type is a protobuf `Value`, for which null and '' are values like any other.
    isTyped: schema.type !== undefined,
    takesEmpty: schema.minLength === 0,
    fallback: schema.default as unknown,
    normalize: normalizerOf(schema),
  }));
  return (object, path) => {
    if (!isObject(object)) return object;
    const result: Record<string, unknown> = {};
    for (const { name, snakeName, isTyped, takesEmpty, fallback, normalize } of fields) {
      let value = object[name];
      if (value === undefined && snakeName !== name) value = object[snakeName];
      const isAbsent =
        value === undefined || (isTyped && (value === null || (value === '' && !takesEmpty)));
      if (!isAbsent) value = below(path, name, normalize, value);
      else value = Array.isArray(fallback) ? [] : fallback;
      if (value !== undefined) result[name] = value;
    }
    return result;
  };
}

function below(path: string[], name: string, normalize: Normalizer, value: unknown): unknown {
  path.push(name);
  const result = normalize(value, path);
  path.pop();
  return result;
}

function snakeCase(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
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
