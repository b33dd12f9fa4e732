import { ConfigError } from '../errors.js';
import type { ListableStore, StoredKey } from './adapter.js';
import type { IndexEntry, Store, Write } from './store.js';

/** Present while a restore runs, so that no gateway starts on half of the data. */
export const UNFINISHED_IMPORT_KEY = 'store:{store}:importing';

/** A key's content. A long log or index takes several records in a row. */
export type DumpRecord = { key: string; expiresAt?: number } & (
  | { kind: 'value'; value: string }
  | { kind: 'log'; entries: string[] }
  | { kind: 'index'; members: IndexEntry[] }
);

const INDEX_PAGE = 1000;
/** Small, since one entry can be as large as a message. */
const LOG_PAGE = 16;
const BATCH_WRITES = 1000;
const BATCH_CHARACTERS = 4 * 1024 * 1024;

/** Everything in a store, key by key. It is a snapshot only if nothing writes meanwhile. */
export async function* dump(store: ListableStore): AsyncGenerator<DumpRecord> {
  for await (const stored of store.keys()) yield* dumpKey(store, stored);
}

async function* dumpKey(store: Store, stored: StoredKey): AsyncGenerator<DumpRecord> {
  const { key, kind, expiresAt } = stored;
  if (kind === 'value') {
    const [value] = await store.get([key]);
    if (value !== undefined) yield { key, kind, expiresAt, value };
  } else if (kind === 'log') {
    for (let after = 0; ; after += LOG_PAGE) {
      const entries = await store.readLog(key, after, LOG_PAGE);
      if (entries.length > 0) yield { key, kind, expiresAt, entries };
      if (entries.length < LOG_PAGE) return;
    }
  } else {
    for (let after: IndexEntry | undefined; ;) {
      const members = await store.range(key, { after, limit: INDEX_PAGE });
      if (members.length > 0) yield { key, kind, expiresAt, members };
      if (members.length < INDEX_PAGE) return;
      after = members.at(-1);
    }
  }
}

export interface RestoreSummary {
  keys: number;
  /** Keys left out because their time had passed. */
  expired: number;
}

/** Fills an empty store. If `records` throws, the store is emptied again. */
export async function restore(
  store: ListableStore,
  records: AsyncIterable<DumpRecord>,
  now: () => number = Date.now,
): Promise<RestoreSummary> {
  await claimEmpty(store);
  const written = new Set<string>();
  const expired = new Set<string>();
  try {
    let batch: DumpRecord[] = [];
    let [writes, characters] = [0, 0];
    const flush = () => store.commit({ before: batch.flatMap((each) => toWrites(each, now())) });
    for await (const record of records) {
      if (!written.has(record.key) && (record.expiresAt ?? Infinity) <= now()) {
        expired.add(record.key);
        continue;
      }
      written.add(record.key);
      batch.push(record);
      writes += record.kind === 'index' ? record.members.length : 1;
      characters += charactersOf(record);
      if (writes < BATCH_WRITES && characters < BATCH_CHARACTERS) continue;
      await flush();
      [batch, writes, characters] = [[], 0, 0];
    }
    await flush();
  } catch (error) {
    // If this fails too, the mark stays and the next start reports the unfinished import.
    await remove(store, [...written])
      .then(() => remove(store, [UNFINISHED_IMPORT_KEY]))
      .catch(() => {});
    throw error;
  }
  await remove(store, [UNFINISHED_IMPORT_KEY]);
  return { keys: written.size, expired: expired.size };
}

async function claimEmpty(store: ListableStore): Promise<void> {
  const notEmpty = new ConfigError(
    'The store is not empty. Import into a new data folder or an unused Redis database, before a gateway starts on it.',
  );
  for await (const _ of store.keys()) throw notEmpty;
  const claim = await store.commit({
    expect: [{ key: UNFINISHED_IMPORT_KEY, value: undefined }],
    writes: [{ op: 'set', key: UNFINISHED_IMPORT_KEY, value: '1' }],
  });
  if (!claim.ok) throw notEmpty;
}

function toWrites(record: DumpRecord, now: number): Write[] {
  const { key, expiresAt } = record;
  const ttlMs = expiresAt === undefined ? undefined : expiresAt - now;
  if (record.kind === 'value') return [{ op: 'set', key, value: record.value, ttlMs }];
  if (record.kind === 'log') return [{ op: 'append', key, entries: record.entries, ttlMs }];
  return record.members.map(({ member, score }) => ({ op: 'index', key, member, score, ttlMs }));
}

function charactersOf(record: DumpRecord): number {
  if (record.kind === 'value') return record.value.length;
  return record.kind === 'log' ? record.entries.reduce((sum, entry) => sum + entry.length, 0) : 0;
}

async function remove(store: Store, keys: string[]): Promise<void> {
  for (let start = 0; start < keys.length; start += BATCH_WRITES) {
    const batch = keys.slice(start, start + BATCH_WRITES);
    await store.commit({ before: batch.map((key) => ({ op: 'delete', key })) });
  }
}
