import type { Static, TSchema } from '@sinclair/typebox';
import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import formats from 'ajv-formats';
import { LegateError } from './errors.js';

const strict = new Ajv({ strict: false, validateSchema: false, meta: false });
const coercing = new Ajv({ strict: false, validateSchema: false, meta: false, coerceTypes: true });
formats.default(strict);
formats.default(coercing);

const uncompiled = new Set<() => ValidateFunction>();

export interface Validator<Value> {
  /** Returns the value, or throws an `invalid_request` that names the field. */
  (value: unknown): Value;
}

/**
 * A validator for one of the gateway's own schemas. `coerce` reads numbers and booleans from
 * strings, as a query needs. Compiling waits for `compileValidators`, so that imports stay cheap.
 */
export function validator<Schema extends TSchema>(
  schema: Schema,
  options: { coerce?: boolean } = {},
): Validator<Static<Schema>> {
  let compiled: ValidateFunction | undefined;
  const compile = () => {
    uncompiled.delete(compile);
    return (compiled ??= (options.coerce ? coercing : strict).compile(schema));
  };
  uncompiled.add(compile);
  return (value) => {
    const validate = compiled ?? compile();
    if (validate(value)) return value;
    throw invalid(validate.errors ?? []);
  };
}

/** Compiles every validator made so far, letting other work run between them. */
export async function compileValidators(): Promise<void> {
  for (const compile of uncompiled) {
    await new Promise(setImmediate);
    compile();
  }
}

export function invalidField(field: string, problem: string): LegateError {
  return new LegateError('invalid_request', `${field} ${problem}.`, { details: { field } });
}

function invalid(errors: ErrorObject[]): LegateError {
  const [error] = errors;
  const path = error?.instancePath.split('/').slice(1) ?? [];
  const named = (...more: unknown[]) => [...path, ...more].join('.') || 'The body';
  switch (error?.keyword) {
    case 'required':
      return invalidField(named(error.params.missingProperty), 'is required');
    case 'additionalProperties':
      return invalidField(named(error.params.additionalProperty), 'is not a known field');
    case 'enum':
      return invalidField(named(), `must be one of ${error.params.allowedValues.join(', ')}`);
    default:
      return invalidField(named(), error?.message ?? 'is invalid');
  }
}
