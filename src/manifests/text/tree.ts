import type { Limits } from '../../limits.js';
import { childPointer, pointerKeys } from '../pointer.js';

export type ReadLimits = Pick<Limits, 'maxManifestBytes' | 'maxJsonDepth' | 'maxYamlAliases'>;

/** A JSON value, and where it and its members were written. */
export interface Tree {
  value: unknown;
  offset: number;
  /** A number as it was spelt, which tells `1.10` from `1.1`. */
  spelling?: string;
  children?: Map<string, Tree>;
}

/** Text that cannot be read as a document. */
export class TextError extends Error {
  override readonly name = 'TextError';

  constructor(
    message: string,
    readonly offset = 0,
    readonly pointer = '',
  ) {
    super(message);
  }
}

export function tooDeep(limits: ReadLimits, offset = 0): TextError {
  return new TextError(
    `The document nests deeper than maxJsonDepth (${limits.maxJsonDepth}).`,
    offset,
  );
}

const LONE_SURROGATE = /\p{Surrogate}/u;
const HALF_CHARACTER = 'holds half of a Unicode surrogate pair';

export function scalarTree(value: unknown, offset: number, pointer: string, source: string): Tree {
  if (typeof value === 'string' && LONE_SURROGATE.test(value)) {
    throw new TextError(HALF_CHARACTER, offset, pointer);
  }
  if (typeof value !== 'number') return { value, offset };
  if (!Number.isFinite(value)) {
    throw new TextError('must be a finite number; quote it if it is text', offset, pointer);
  }
  return { value, offset, spelling: source };
}

export function listTree(items: Tree[], offset: number): Tree {
  const children = new Map(items.map((item, index) => [String(index), item]));
  return { value: items.map((item) => item.value), offset, children };
}

export function objectTree(members: [string, Tree][], offset: number, pointer: string): Tree {
  const value: Record<string, unknown> = {};
  const children = new Map<string, Tree>();
  for (const [key, member] of members) {
    const refuse = (message: string) =>
      new TextError(message, member.offset, childPointer(pointer, key));
    if (key === '__proto__') throw refuse('is not allowed as a key');
    if (children.has(key)) throw refuse('is a duplicate key; keep one of the two');
    if (LONE_SURROGATE.test(key)) throw refuse(HALF_CHARACTER);
    children.set(key, member);
    value[key] = member.value;
  }
  return { value, offset, children };
}

/** The node that `pointer` names, or its nearest ancestor that exists. */
export function nearest(root: Tree, pointer: string): Tree {
  let tree = root;
  for (const key of pointerKeys(pointer)) {
    const child = tree.children?.get(key);
    if (!child) break;
    tree = child;
  }
  return tree;
}

/** Turns the number at `path` back into the text that was written. `*` stands for every member. */
export function respell(tree: Tree, [key, ...rest]: string[]): void {
  if (key === undefined || !tree.children) return;
  for (const name of key === '*' ? tree.children.keys() : [key]) {
    const child = tree.children.get(name);
    if (child && rest.length > 0) respell(child, rest);
    else if (child?.spelling) (tree.value as Record<string, unknown>)[name] = child.spelling;
  }
}
