import { isObject } from '../../json.js';
import type { JsonSchema } from '../../manifests/profile.js';
import { referenceResolver } from '../../manifests/untrusted/references.js';
import { encodePath } from './uri.js';

const NAMING_KEYWORDS = new Set(['$schema', '$id', '$anchor']);

/**
 * A schema as it must be written at `pointer` inside a larger document. Its references follow it
 * there, and those that lead nowhere or to another host are dropped.
 */
export function embedSchema(schema: JsonSchema, pointer: string): JsonSchema {
  const resolve = referenceResolver(schema);
  const copy = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(copy);
    if (!isObject(value)) return value;
    const entries = Object.entries(value).flatMap(([key, member]) => {
      if (typeof member !== 'string') return [[key, copy(member)]];
      if (key !== '$ref') return NAMING_KEYWORDS.has(key) ? [] : [[key, member]];
      const target = resolve(member);
      return target === undefined
        ? []
        : [[key, `#${encodePath(pointer + target).replaceAll('%24', '$')}`]];
    });
    return Object.fromEntries(entries);
  };
  return copy(schema) as JsonSchema;
}
