import { isDeepStrictEqual } from 'node:util';
import { isObject } from '../json.js';
import { childPointer, valueAt } from './pointer.js';
import type { JsonSchema, Profile } from './profile.js';
import { referenceResolver } from './untrusted/references.js';

const MAX_COMPARISONS = 10_000;
const MAX_DEPTH = 64;
const LOWER_BOUNDS = ['minimum', 'exclusiveMinimum', 'minLength', 'minItems', 'minProperties'];
const UPPER_BOUNDS = ['maximum', 'exclusiveMaximum', 'maxLength', 'maxItems', 'maxProperties'];
/** Whether a change to these narrows a schema is not worked out; any change is reported. */
const OPAQUE = ['pattern', 'multipleOf', 'allOf', 'anyOf', 'oneOf', 'not', 'if', 'prefixItems'];

/** The changes that can break a caller. There are none to report when the major version rose. */
export function breakingChanges(previous: Profile, next: Profile): string[] {
  if (majorOf(next.version) > majorOf(previous.version) || previous.skillsInferred) return [];
  const skills = new Map(next.skills.map((skill) => [skill.id, skill]));
  return previous.skills.flatMap((before) => {
    const after = skills.get(before.id);
    if (!after) return [`Skill "${before.id}" was removed.`];
    const changes = [
      ...narrowings('input', before.inputSchema, after.inputSchema),
      // A caller breaks when the old output schema refuses what the new one allows.
      ...narrowings('output', after.outputSchema, before.outputSchema),
    ];
    return changes.map((change) => `Skill "${before.id}": ${change}.`);
  });
}

function majorOf(version: string): number {
  return Number(/\d+/.exec(version)?.[0] ?? 0);
}

/** The ways in which `narrow` refuses values that `wide` admits. */
function narrowings(
  side: 'input' | 'output',
  wide: JsonSchema = {},
  narrow: JsonSchema = {},
): string[] {
  const input = side === 'input';
  const [followWide, followNarrow] = [follower(wide), follower(narrow)];
  const seen = new Map<JsonSchema, Set<JsonSchema>>();
  const found: string[] = [];
  let comparisons = 0;

  const compare = (a: JsonSchema, b: JsonSchema, path: string, depth: number): void => {
    if (depth > MAX_DEPTH || ++comparisons > MAX_COMPARISONS || seen.get(a)?.has(b)) return;
    seen.set(a, (seen.get(a) ?? new Set<JsonSchema>()).add(b));
    const report = (where: string, change: string) => found.push(`${side}${where} ${change}`);
    for (const keyword of tightenedKeywords(a, b)) {
      report(path, `has a ${input ? 'stricter' : 'looser'} or different "${keyword}"`);
    }
    const required = new Set(listOf(a.required));
    for (const name of listOf(b.required).filter((name) => !required.has(name))) {
      report(
        childPointer(path, String(name)),
        input ? 'is now required' : 'is no longer guaranteed',
      );
    }
    const [inA, inB] = [propertiesOf(a), propertiesOf(b)];
    for (const [name, schema] of inA) {
      const where = childPointer(path, name);
      if (inB.has(name)) compare(followWide(schema), followNarrow(inB.get(name)), where, depth + 1);
      else if (b.additionalProperties === false) {
        report(where, input ? 'is no longer accepted' : 'is new in a closed object');
      }
    }
    const promised = new Set(listOf(b.required));
    for (const name of input ? [] : inB.keys()) {
      if (!inA.has(name) && !promised.has(name)) report(childPointer(path, name), 'was removed');
    }
    if (isObject(b.items)) {
      compare(followWide(a.items), followNarrow(b.items), `${path}/*`, depth + 1);
    }
  };
  compare(followWide(wide), followNarrow(narrow), '', 0);
  return found;
}

function tightenedKeywords(a: JsonSchema, b: JsonSchema): string[] {
  const bound = (value: unknown, absent: number) => (typeof value === 'number' ? value : absent);
  const typesOf = ({ type }: JsonSchema) => (type === undefined ? undefined : [type].flat());
  const withIntegers = (types?: unknown[]) =>
    types?.includes('number') ? [...types, 'integer'] : types;
  const valuesOf = (schema: JsonSchema) =>
    'const' in schema ? [schema.const] : Array.isArray(schema.enum) ? schema.enum : undefined;
  const closes = b.additionalProperties === false && a.additionalProperties !== false;
  return [
    ...(covers(withIntegers(typesOf(b)), typesOf(a)) ? [] : ['type']),
    ...(covers(valuesOf(b), valuesOf(a)) ? [] : ['enum']),
    ...(closes ? ['additionalProperties'] : []),
    ...LOWER_BOUNDS.filter((key) => bound(b[key], -Infinity) > bound(a[key], -Infinity)),
    ...UPPER_BOUNDS.filter((key) => bound(b[key], Infinity) < bound(a[key], Infinity)),
    ...OPAQUE.filter((key) => b[key] !== undefined && !isDeepStrictEqual(a[key], b[key])),
  ];
}

/** An absent list stands for every value. */
function covers(outer: unknown[] | undefined, inner: unknown[] | undefined): boolean {
  if (!outer) return true;
  const allowed = new Set(outer.map((value) => JSON.stringify(value)));
  return inner !== undefined && inner.every((value) => allowed.has(JSON.stringify(value)));
}

function follower(root: JsonSchema): (schema: unknown) => JsonSchema {
  const resolve = referenceResolver(root);
  return (start) => {
    let schema = start;
    for (let hops = 0; hops < MAX_DEPTH; hops++) {
      if (!isObject(schema) || typeof schema.$ref !== 'string') break;
      const pointer = resolve(schema.$ref);
      schema = pointer === undefined ? {} : valueAt(root, pointer);
    }
    return isObject(schema) ? schema : {};
  };
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value.filter((item) => typeof item === 'string') : [];
}

function propertiesOf({ properties }: JsonSchema): Map<string, unknown> {
  return new Map(isObject(properties) ? Object.entries(properties) : []);
}
