import { createContext, Script } from 'node:vm';
import type { ErrorObject, ValidateFunction } from 'ajv';
import type { Ajv2020 } from 'ajv/dist/2020.js';
import canonicalize from 'canonicalize';
import type { RE2JS } from 're2js';
import type { JsonSchema } from './profile.js';
import { restrictSchema, STEP_KEYWORD } from './untrusted/restrict.js';

/** References can multiply the work with every level, so they are counted. */
const MAX_REFERENCE_STEPS = 200_000;
const MAX_PATTERN_INSTRUCTIONS = 5000;
/** The last resort, for work that no count foresees. */
const DEADLINE_MS = 1000;
/** Without references or patterns, the work is at most the schema's length times the value's. */
const MAX_UNTIMED_WORK = 2_000_000;
const MAX_PROBLEMS = 10;
const TOO_COSTLY = 'The value cannot be checked: its schema takes too much work.';

/** Lists what is wrong with a value; the list is empty when the value fits. */
export type SchemaCheck = (value: unknown) => string[];

/**
 * Compiles a schema from a manifest or a provider. It never rejects: parts that cannot be enforced
 * safely are ignored, and `readManifests` warns of them.
 */
export async function compileUntrustedSchema(untrusted: JsonSchema): Promise<SchemaCheck> {
  const hasPatterns = /"pattern(?:Properties)?":/.test(JSON.stringify(untrusted));
  return (await loadSchemaCompiler(hasPatterns))(untrusted);
}

export type SchemaCompiler = (untrusted: JsonSchema) => SchemaCheck;

/** For a caller that cannot wait when it needs a schema. */
export async function loadSchemaCompiler(withPatterns = true): Promise<SchemaCompiler> {
  const { Ajv2020 } = await import('ajv/dist/2020.js');
  const engine = withPatterns ? (await import('re2js')).RE2JS : undefined;
  return (untrusted) => compile(untrusted, Ajv2020, new Patterns(engine));
}

function compile(untrusted: JsonSchema, Ajv: typeof Ajv2020, patterns: Patterns): SchemaCheck {
  let steps = 0;
  const engine = (source: string) => ({
    test: (text: string) => patterns.get(source)?.test(text) ?? true,
    // Ajv tells patterns apart by this.
    toString: () => source,
  });
  const ajv = new Ajv({
    strict: false,
    meta: false,
    logger: false,
    validateSchema: false,
    inlineRefs: false,
    ownProperties: true,
    multipleOfPrecision: 9,
    loopRequired: 20,
    loopEnum: 20,
    code: { optimize: false, regExp: Object.assign(engine, { code: 're2js' }) },
  })
    .addKeyword({
      keyword: STEP_KEYWORD,
      before: '$ref',
      errors: false,
      validate: () => {
        if (++steps > MAX_REFERENCE_STEPS) throw new RangeError(TOO_COSTLY);
        return true;
      },
    })
    .removeKeyword('uniqueItems')
    .addKeyword({
      // Ajv's own compares every pair of items.
      keyword: 'uniqueItems',
      type: 'array',
      errors: false,
      error: { message: 'must not have duplicate items' },
      validate: (unique: boolean, items: unknown[]) =>
        !unique || new Set(items.map((item) => canonicalize(item))).size === items.length,
    });

  let validate: ValidateFunction;
  try {
    validate = withDeadline(() => {
      const { schema } = restrictSchema(untrusted, (source) => patterns.get(source) !== undefined);
      return ajv.compile(schema);
    });
  } catch {
    return () => [TOO_COSTLY];
  }
  const text = JSON.stringify(untrusted);
  const isPlain = !/"(?:\$(?:ref|dynamicRef|recursiveRef)|pattern(?:Properties)?)":/.test(text);
  // The deadline starts a thread, which costs many times what a small check does.
  const isSmall = (value: unknown) =>
    isPlain && text.length * (JSON.stringify(value)?.length ?? 0) <= MAX_UNTIMED_WORK;
  return (value) => {
    steps = 0;
    try {
      if (isSmall(value) ? validate(value) : withDeadline(() => validate(value))) return [];
      return [...new Set(validate.errors?.slice(0, MAX_PROBLEMS).map(explain))];
    } catch {
      patterns.forget();
      return [TOO_COSTLY];
    }
  };
}

function explain({ instancePath, keyword, message, params }: ErrorObject): string {
  const subject = instancePath || 'The value';
  if (keyword === 'additionalProperties') {
    return `${subject} must not have the property '${params.additionalProperty}'`;
  }
  if (keyword === 'enum') {
    return `${subject} must be one of ${JSON.stringify(params.allowedValues).slice(0, 200)}`;
  }
  return `${subject} ${message}`;
}

class Patterns {
  private readonly compiled = new Map<string, RE2JS | undefined>();

  constructor(private readonly engine: typeof RE2JS | undefined) {}

  get(source: string): RE2JS | undefined {
    if (!this.compiled.has(source)) this.compiled.set(source, this.compile(source));
    return this.compiled.get(source);
  }

  /** A match that the deadline cut short may have left its automaton half built. */
  forget(): void {
    this.compiled.clear();
  }

  private compile(source: string): RE2JS | undefined {
    try {
      const pattern = this.engine?.compile(this.engine.translateRegExp(source));
      return pattern && pattern.programSize() <= MAX_PATTERN_INSTRUCTIONS ? pattern : undefined;
    } catch {
      return undefined;
    }
  }
}

let runner: { script: Script; context: { work?: () => unknown } } | undefined;

/** Only `vm` can interrupt synchronous code. It is used for its timeout, not as a sandbox. */
function withDeadline<Result>(work: () => Result): Result {
  runner ??= { script: new Script('work()'), context: createContext({}) };
  runner.context.work = work;
  try {
    return runner.script.runInContext(runner.context, { timeout: DEADLINE_MS }) as Result;
  } finally {
    runner.context.work = undefined;
  }
}
