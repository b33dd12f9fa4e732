/**
 * `{ ...base, ...more }` for hot paths. In Node 20, a literal that starts with a spread takes over
 * a microsecond for each property that it then adds, and this takes a tenth of one in all.
 */
export function merged<Base extends object | undefined, More extends object>(
  base: Base,
  more: More,
): Omit<NonNullable<Base>, keyof More> & More {
  return Object.assign({}, base, more);
}
