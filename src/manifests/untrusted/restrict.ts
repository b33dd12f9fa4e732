import { isObject } from '../../json.js';
import { childPointer, valueAt } from '../pointer.js';
import type { Finding } from '../problem.js';
import type { JsonSchema } from '../profile.js';
import { referenceResolver } from './references.js';

/** Set beside every `$ref`, so that validation can count the references that it follows. */
export const STEP_KEYWORD = 'legateStep';

const MAX_SUBSCHEMAS = 2000;
const MAX_PATTERN_LENGTH = 1000;

const TYPES = new Set<unknown>([
  'string',
  'number',
  'integer',
  'boolean',
  'object',
  'array',
  'null',
]);
const isNumber = (value: unknown) => typeof value === 'number';
const isCount = (value: unknown) => Number.isInteger(value) && Number(value) >= 0;
const isNames = (value: unknown) =>
  Array.isArray(value) &&
  value.length <= MAX_SUBSCHEMAS &&
  value.every((name) => typeof name === 'string');

/** Keywords that hold no schema, each with the test that its value must pass. */
const ASSERTIONS = new Map<string, (value: unknown) => boolean>([
  ['type', (value) => [value].flat().length > 0 && [value].flat().every((type) => TYPES.has(type))],
  ['enum', (value) => Array.isArray(value) && value.length > 0],
  ['const', () => true],
  ['multipleOf', (value) => isNumber(value) && value > 0],
  ['uniqueItems', (value) => typeof value === 'boolean'],
  ['required', isNames],
  ['dependentRequired', (value) => isObject(value) && Object.values(value).every(isNames)],
  ...['minimum', 'maximum', 'exclusiveMinimum', 'exclusiveMaximum'].map(
    (key) => [key, isNumber] as const,
  ),
  ...['Length', 'Items', 'Properties', 'Contains'].flatMap((unit) => [
    [`min${unit}`, isCount] as const,
    [`max${unit}`, isCount] as const,
  ]),
]);
const ONE_SCHEMA = new Set([
  'items',
  'contains',
  'additionalProperties',
  'propertyNames',
  'not',
  'if',
  'then',
  'else',
  'unevaluatedItems',
  'unevaluatedProperties',
]);
const SCHEMA_LISTS = new Set(['allOf', 'anyOf', 'oneOf', 'prefixItems']);
const SCHEMA_MAPS = new Set([
  'properties',
  'patternProperties',
  'dependentSchemas',
  'dependencies',
]);
/** The keywords with which draft-07 writes a tuple, and their later names. */
const DRAFT_07_TUPLE = new Map([
  ['items', 'prefixItems'],
  ['additionalItems', 'items'],
]);
/** Under these, ignoring a constraint could refuse good values in place of admitting bad ones. */
const INVERTING = new Set([
  'not',
  'if',
  'then',
  'else',
  'maxContains',
  'unevaluatedItems',
  'unevaluatedProperties',
]);

export interface RestrictedSchema {
  /** Draft 2020-12, made only of known keywords and local references. */
  schema: JsonSchema;
  /** What had to be left out. The result then admits more than the original, never less. */
  ignored: Finding[];
}

/** Rewrites an untrusted draft-07 or 2020-12 schema into one that is safe to compile. */
export function restrictSchema(root: JsonSchema, canMatch = looksLinear): RestrictedSchema {
  const exact = new Restriction(root, { canMatch, lenient: false });
  const schema = exact.run();
  if (exact.subschemas > MAX_SUBSCHEMAS) {
    const message = `has over ${MAX_SUBSCHEMAS} subschemas, so it is not enforced`;
    return { schema: {}, ignored: [{ pointer: '', message }] };
  }
  const { ignored } = exact;
  if (ignored.length === 0) return { schema, ignored };
  return { schema: new Restriction(root, { canMatch, lenient: true }).run(), ignored };
}

/** Whether RE2 is likely to take a pattern, judged without loading it. */
function looksLinear(pattern: string): boolean {
  try {
    new RegExp(pattern);
  } catch {
    return false;
  }
  return !/\(\?<?[=!]|\\[1-9k]|\{(?:\d+,)?(?!1000\b)\d{4,}/.test(pattern.replaceAll('\\\\', ''));
}

class Restriction {
  readonly ignored: Finding[] = [];
  subschemas = 0;
  private readonly names = new Map<string, string>();
  private readonly resolve: (ref: string) => string | undefined;

  constructor(
    private readonly root: JsonSchema,
    private readonly options: { canMatch: (pattern: string) => boolean; lenient: boolean },
  ) {
    this.resolve = referenceResolver(root);
  }

  run(): JsonSchema {
    const schema = this.schema(this.root, '') as JsonSchema;
    const $defs: JsonSchema = {};
    for (const [pointer, name] of this.names) {
      $defs[name] = this.schema(valueAt(this.root, pointer), pointer);
    }
    return { ...schema, $defs };
  }

  private schema(value: unknown, pointer: string): JsonSchema | boolean {
    if (++this.subschemas > MAX_SUBSCHEMAS) return true;
    if (typeof value === 'boolean') return value;
    if (!isObject(value)) return this.ignore(pointer, 'is not a schema') ?? true;
    const result: JsonSchema = {};
    const tuple = Array.isArray(value.items);
    for (const [written, member] of Object.entries(value)) {
      const key = (tuple && DRAFT_07_TUPLE.get(written)) || written;
      const restricted = this.keyword(key, member, childPointer(pointer, written));
      if (restricted !== undefined) result[key] = restricted;
    }
    if (result.$ref) result[STEP_KEYWORD] = true;
    if (value.nullable === true && result.type) {
      result.type = [...new Set([result.type, 'null'].flat())];
    }
    if (value.patternProperties && !result.patternProperties) delete result.additionalProperties;
    if (!this.options.lenient || !result.oneOf) return result;
    const { oneOf, ...rest } = result;
    return { allOf: [rest, { anyOf: oneOf }] };
  }

  private keyword(key: string, value: unknown, pointer: string): unknown {
    if (this.options.lenient && INVERTING.has(key)) return undefined;
    if (key === '$ref') return this.reference(value, pointer);
    if (key === '$dynamicRef' || key === '$recursiveRef') return this.ignore(pointer, 'is dynamic');
    if (key === 'pattern') return this.usablePattern(value, pointer) ? value : undefined;
    if (ONE_SCHEMA.has(key)) return this.schema(value, pointer);
    if (SCHEMA_LISTS.has(key) && Array.isArray(value) && value.length > 0) {
      return value.map((item, index) => this.schema(item, childPointer(pointer, index)));
    }
    if (SCHEMA_MAPS.has(key) && isObject(value)) return this.schemaMap(key, value, pointer);
    if (ASSERTIONS.get(key)?.(value)) return value;
    const known = ASSERTIONS.has(key) || SCHEMA_LISTS.has(key) || SCHEMA_MAPS.has(key);
    return known ? this.ignore(pointer, `is not a valid "${key}"`) : undefined;
  }

  private schemaMap(key: string, map: JsonSchema, pointer: string): JsonSchema | undefined {
    const usable = (name: string) => this.usablePattern(name, childPointer(pointer, name));
    if (key === 'patternProperties' && !Object.keys(map).every(usable)) return undefined;
    const members = Object.entries(map).map(([name, member]) => {
      const names = key === 'dependencies' && isNames(member);
      return [name, names ? member : this.schema(member, childPointer(pointer, name))];
    });
    return Object.fromEntries(members) as JsonSchema;
  }

  private reference(ref: unknown, pointer: string): string | undefined {
    const target = typeof ref === 'string' ? this.resolve(ref) : undefined;
    if (target === undefined) {
      const local = typeof ref === 'string' && ref.startsWith('#');
      return this.ignore(pointer, local ? 'is a dangling reference' : 'is a remote reference');
    }
    const name = this.names.get(target) ?? `s${this.names.size}`;
    this.names.set(target, name);
    return `#/$defs/${name}`;
  }

  private usablePattern(pattern: unknown, pointer: string): boolean {
    const short = typeof pattern === 'string' && pattern.length <= MAX_PATTERN_LENGTH;
    if (short && this.options.canMatch(pattern)) return true;
    this.ignore(pointer, 'is not a pattern that RE2 can match in linear time');
    return false;
  }

  private ignore(pointer: string, reason: string): undefined {
    this.ignored.push({ pointer, message: `${reason}, so it is not enforced` });
    return undefined;
  }
}
