import { isObject } from '../../json.js';
import { childPointer, valueAt } from '../pointer.js';
import type { JsonSchema } from '../profile.js';

/** Resolves a `$ref` to a pointer into the same schema. Nothing is ever fetched. */
export function referenceResolver(root: JsonSchema): (ref: string) => string | undefined {
  let named: Map<string, string> | undefined;
  return (ref) => {
    const [base = '', fragment = ''] = ref.split('#');
    const byPointer = fragment === '' || fragment.startsWith('/');
    const lookUp = (name: string) => (named ??= namedSchemas(root)).get(name);
    const start = base === '' ? '' : lookUp(base);
    if (start === undefined) return undefined;
    const pointer = byPointer ? start + decodeFragment(fragment) : lookUp(`#${fragment}`);
    const target = pointer === undefined ? undefined : valueAt(root, pointer);
    return isObject(target) || typeof target === 'boolean' ? pointer : undefined;
  };
}

function decodeFragment(fragment: string): string {
  try {
    return decodeURIComponent(fragment);
  } catch {
    return fragment;
  }
}

function namedSchemas(root: JsonSchema): Map<string, string> {
  const named = new Map<string, string>();
  const visit = (value: unknown, pointer: string) => {
    if (typeof value !== 'object' || value === null) return;
    for (const [key, member] of Object.entries(value)) {
      if (typeof member !== 'string') visit(member, childPointer(pointer, key));
      else if (key === '$id') named.set(member.replace(/#$/, ''), pointer);
      else if (key === '$anchor') named.set(`#${member}`, pointer);
    }
  };
  visit(root, '');
  return named;
}
