import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import formats from 'ajv-formats';
import { childPointer } from '../pointer.js';
import type { Finding } from '../problem.js';
import type { JsonSchema } from '../profile.js';

const NUMBER = '(?:0|[1-9]\\d*)';
const PRERELEASE = `(?:${NUMBER}|\\d*[A-Za-z-][\\dA-Za-z-]*)`;
const BUILD = '[\\dA-Za-z-]+';
const SEMVER = new RegExp(
  `^${NUMBER}(?:\\.${NUMBER}){2}(?:-${PRERELEASE}(?:\\.${PRERELEASE})*)?(?:\\+${BUILD}(?:\\.${BUILD})*)?$`,
);
/** The formats are backtracking patterns, which must not be given long text. */
const MAX_FORMATTED_LENGTH = 2048;

const TYPE_NAMES: Record<string, string> = {
  string: 'text',
  object: 'an object',
  array: 'a list',
  boolean: 'true or false',
  integer: 'a whole number',
  number: 'a number',
};

export interface SchemaFinding extends Finding {
  keyword: string;
}

let ajv: Ajv | undefined;

function createAjv(): Ajv {
  const created = new Ajv({
    allErrors: true,
    verbose: true,
    strict: false,
    meta: false,
    validateSchema: false,
    code: { optimize: false },
  });
  const bounded = (test: (value: string) => boolean) => (value: string) =>
    value.length <= MAX_FORMATTED_LENGTH && test(value);
  const email = formats.default.get('email') as RegExp;
  formats.default(created, { formats: ['date-time', 'uuid'], keywords: false });
  return created
    .addFormat('uri', bounded(formats.default.get('uri') as (value: string) => boolean))
    .addFormat('email', bounded(email.test.bind(email)))
    .addFormat('semver', bounded(SEMVER.test.bind(SEMVER)));
}

/** A check against one of the manifest schemas, which is compiled when it is first used. */
export function checker(schema: JsonSchema): (document: unknown) => SchemaFinding[] {
  let validate: ValidateFunction | undefined;
  return (document) => {
    validate ??= (ajv ??= createAjv()).compile(schema);
    if (validate(document)) return [];
    const errors = validate.errors ?? [];
    validate.errors = null;
    const mistyped = new Set(errors.filter(isTypeError).map((error) => error.instancePath));
    return errors
      .filter((error) => isTypeError(error) || !mistyped.has(error.instancePath))
      .map((error) => ({ keyword: error.keyword, ...explain(error) }));
  };
}

function isTypeError(error: ErrorObject): boolean {
  return error.keyword === 'type';
}

function explain(error: ErrorObject): Finding {
  const { instancePath: pointer, params, parentSchema, data } = error;
  const quotable = parentSchema?.writeOnly ? undefined : data;
  switch (error.keyword) {
    case 'required': {
      const subject = pointer ? '' : 'The document ';
      return { pointer, message: `${subject}must have the field "${params.missingProperty}"` };
    }
    case 'additionalProperties': {
      const known = Object.keys(parentSchema?.properties ?? {}).join(', ');
      const message = `is not a known field; expected one of ${known}`;
      return { pointer: childPointer(pointer, params.additionalProperty), message };
    }
    case 'enum':
      return {
        pointer,
        message: `must be one of ${params.allowedValues.join(', ')}${not(quotable)}`,
      };
    case 'pattern':
    case 'format':
      return { pointer, message: `must be ${parentSchema?.description}${not(quotable)}` };
    case 'type':
      return { pointer, message: wrongType([params.type].flat(), data) };
    case 'maxLength':
      return { pointer, message: `must have at most ${params.limit} characters` };
    case 'minItems':
      return { pointer, message: 'must not be empty' };
    default:
      return { pointer, message: error.message ?? 'is invalid' };
  }
}

/** Quotes a value only when it is a short word, which a URL with a password in it is not. */
function not(value: unknown): string {
  if (typeof value !== 'string') return '';
  if (value.includes('${')) return ', not a ${…} placeholder';
  return /^[\w ./+-]{0,32}$/.test(value) ? `, not "${value}"` : '';
}

function wrongType(types: string[], value: unknown): string {
  const expected = types.flatMap((type) => TYPE_NAMES[type] ?? []).join(' or ');
  if (value === null) return `must be ${expected}, but is empty`;
  if (typeof value === 'object') {
    return `must be ${expected}, not ${Array.isArray(value) ? 'a list' : 'an object'}`;
  }
  if (typeof value === 'string') return `must be ${expected}, not text`;
  const advice = types.includes('string') ? '; put it in quotes' : '';
  return `must be ${expected}, not ${typeof value === 'number' ? 'this number' : 'a boolean'}${advice}`;
}
