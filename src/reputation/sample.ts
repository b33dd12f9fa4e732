import { isObject } from '../json.js';
import { valueAt } from '../manifests/pointer.js';
import type { JsonSchema } from '../manifests/profile.js';
import { referenceResolver } from '../manifests/untrusted/references.js';

const MAX_VALUES = 500;
const MAX_LENGTH = 1000;
const FORMATS = new Map([
  ['date', '2030-01-01'],
  ['date-time', '2030-01-01T00:00:00Z'],
  ['email', 'check@example.invalid'],
  ['uri', 'https://example.invalid/'],
  ['uuid', '00000000-0000-4000-8000-000000000000'],
]);

/** A small value that is likely to fit a schema: its own example where it has one. */
export function sampleOf(root: JsonSchema): unknown {
  const resolve = referenceResolver(root);
  let values = 0;

  function sample(schema: unknown): unknown {
    if (!isObject(schema) || ++values > MAX_VALUES) return null;
    const stated = [first(schema.examples), schema.const, schema.default, first(schema.enum)];
    const own = stated.find((value) => value !== undefined);
    if (own !== undefined) return own;
    const target = typeof schema.$ref === 'string' ? resolve(schema.$ref) : undefined;
    if (target !== undefined) return sample(valueAt(root, target));
    const alternative = first(schema.oneOf) ?? first(schema.anyOf);
    if (alternative !== undefined && schema.type === undefined) return sample(alternative);

    switch (first(schema.type) ?? schema.type ?? 'object') {
      case 'string':
        return (
          FORMATS.get(String(schema.format)) ??
          'check'
            .padEnd(bounded(schema.minLength), 'k')
            .slice(0, bounded(schema.maxLength, MAX_LENGTH))
        );
      case 'integer':
      case 'number':
        if (typeof schema.exclusiveMinimum === 'number') return schema.exclusiveMinimum + 1;
        return schema.minimum ?? Math.min(1, Number(schema.maximum ?? 1));
      case 'boolean':
        return false;
      case 'array':
        return Array.from({ length: bounded(schema.minItems) }, () => sample(schema.items));
      case 'object': {
        const properties = isObject(schema.properties) ? schema.properties : {};
        const names = Array.isArray(schema.required) ? schema.required.map(String) : [];
        return Object.fromEntries(names.map((name) => [name, sample(properties[name])]));
      }
      default:
        return null;
    }
  }
  return sample(root);
}

function first(list: unknown): unknown {
  return Array.isArray(list) ? list[0] : undefined;
}

function bounded(length: unknown, absent = 0): number {
  return typeof length === 'number' ? Math.max(0, Math.min(length, MAX_LENGTH)) : absent;
}
