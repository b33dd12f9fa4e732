import { Readable, Writable } from 'node:stream';
import type { ListableStore } from '../../src/store/adapter.js';
import { dump } from '../../src/store/dump.js';
import type { Store, Write } from '../../src/store/store.js';
import { exportStore, importStore } from '../../src/store/transfer.js';

export const SAMPLE_KEYS = 605;

/** Every kind of key, over many slots and more than one page of everything. */
export async function fillWithSample(store: Store): Promise<void> {
  const many = (length: number, write: (n: number) => Write) =>
    Array.from({ length }, (_, n) => write(n));
  await store.commit({
    before: [
      ...many(600, (n) => ({ op: 'set', key: `value:{${n % 40}}:${n}`, value: String(n) })),
      ...many(1100, (n) => ({ op: 'index', key: '{index}', member: `m${n}`, score: n % 3 })),
      ...many(40, (n) => ({ op: 'append', key: '{log}', entries: [`e${n}`], ttlMs: 3_600_000 })),
      { op: 'set', key: '{text}\0', value: 'a\0b\n\u2028🎉' },
      { op: 'set', key: '{token}', value: 'live', ttlMs: 600_000 },
      { op: 'increment', key: '{counter}', by: 41 },
    ],
  });
}

/** A store's records in a fixed order, saying only whether each expires. */
export async function contentsOf(store: ListableStore): Promise<object[]> {
  const records = [];
  for await (const record of dump(store))
    records.push({ ...record, expiresAt: Boolean(record.expiresAt) });
  return records.sort((a, b) => Buffer.compare(Buffer.from(a.key), Buffer.from(b.key)));
}

export async function exportText(store: ListableStore): Promise<string> {
  let text = '';
  const write = (chunk: Buffer, _: unknown, done: () => void) => {
    text += chunk.toString();
    done();
  };
  await exportStore(store, new Writable({ write }));
  return text;
}

export function importText(store: ListableStore, text: string) {
  return importStore(store, Readable.from([Buffer.from(text)]));
}
