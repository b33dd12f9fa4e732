import { isObject } from '../json.js';

/**
 * The fields to keep. `true` keeps a scalar or a list of scalars, and `'whole'` keeps anything.
 * An object applies to an object, or to each item of a list; its `*` covers the other keys.
 */
export type AllowList = true | 'whole' | { [key: string]: AllowList };

/** Scalar fields, by their names with spaces between. */
export function scalars(names: string): Record<string, true> {
  return Object.fromEntries(names.split(' ').map((name) => [name, true]));
}

export function keep(value: unknown, allowed: AllowList): unknown {
  if (allowed === 'whole') return value;
  if (Array.isArray(value)) {
    return value.map((item) => keep(item, allowed)).filter((item) => item !== undefined);
  }
  if (!isObject(value)) return value ?? undefined;
  if (allowed === true) return undefined;
  const members = Object.entries(value).map(([key, member]) => {
    const rule = Object.hasOwn(allowed, key) ? allowed[key] : allowed['*'];
    return [key, rule && keep(member, rule)];
  });
  return Object.fromEntries(members.filter(([, member]) => member !== undefined));
}
