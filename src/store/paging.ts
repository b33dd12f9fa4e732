import { LegateError } from '../errors.js';
import type { IndexEntry, Store } from './store.js';

export interface Page<Item> {
  items: Item[];
  nextCursor: string | null;
}

export interface PageQuery {
  limit?: number;
  cursor?: string;
}

export const DEFAULT_PAGE_SIZE = 50;

export function encodeCursor({ score, member }: IndexEntry): string {
  return Buffer.from(`${score}:${member}`).toString('base64url');
}

export function decodeCursor(cursor: string | undefined): IndexEntry | undefined {
  if (!cursor) return undefined;
  const [, score, member] =
    /^(\d{1,15}):([ -~]+)$/.exec(Buffer.from(cursor, 'base64url').toString()) ?? [];
  if (!score || !member) {
    const message = 'The page cursor is not one that this list gave out.';
    throw new LegateError('invalid_request', message, { details: { field: 'cursor' } });
  }
  return { score: Number(score), member };
}

/** A page of the records that an index points to, oldest first. Stale pointers are skipped. */
export async function readPage<Item>(
  store: Store,
  options: PageQuery & { index: string; keyOf: (member: string) => string },
): Promise<Page<Item>> {
  const limit = options.limit ?? DEFAULT_PAGE_SIZE;
  const after = decodeCursor(options.cursor);
  const entries = await store.range(options.index, { limit: limit + 1, after });
  const shown = entries.slice(0, limit);
  const records = await store.get(shown.map(({ member }) => options.keyOf(member)));
  const last = entries.length > limit ? shown.at(-1) : undefined;
  return {
    items: records.flatMap((raw) => (raw === undefined ? [] : [JSON.parse(raw) as Item])),
    nextCursor: last ? encodeCursor(last) : null,
  };
}
