import { createInterface } from 'node:readline';
import type { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { Type } from '@sinclair/typebox';
import { Value } from '@sinclair/typebox/value';
import { ConfigError } from '../errors.js';
import { checkFormat, FORMAT_VERSION, type ListableStore } from './adapter.js';
import { dump, restore, type DumpRecord, type RestoreSummary } from './dump.js';

const FORMAT = 'legate-export';

const SafeInteger = Type.Integer({
  minimum: Number.MIN_SAFE_INTEGER,
  maximum: Number.MAX_SAFE_INTEGER,
});
const keyFields = {
  key: Type.String({ pattern: '^[^{]*\\{[^}]+\\}' }),
  expiresAt: Type.Optional(SafeInteger),
};
const Header = Type.Object({ format: Type.Literal(FORMAT), version: Type.Integer() });
const End = Type.Object({ end: Type.Literal(true), records: Type.Integer() });
const RecordLine = Type.Union([
  Type.Object({ ...keyFields, kind: Type.Literal('value'), value: Type.String() }),
  Type.Object({ ...keyFields, kind: Type.Literal('log'), entries: Type.Array(Type.String()) }),
  Type.Object({
    ...keyFields,
    kind: Type.Literal('index'),
    members: Type.Array(Type.Object({ member: Type.String(), score: SafeInteger })),
  }),
]);

/** Writes the whole store as JSON Lines, and ends `output` unless it is stdout. */
export async function exportStore(
  store: ListableStore,
  output: Writable,
): Promise<{ keys: number }> {
  let keys = 0;
  async function* lines() {
    let records = 0;
    let lastKey: string | undefined;
    yield toLine({ format: FORMAT, version: FORMAT_VERSION });
    for await (const record of dump(store)) {
      if (record.key !== lastKey) keys += 1;
      lastKey = record.key;
      records += 1;
      yield toLine(record);
    }
    yield toLine({ end: true, records });
  }
  await pipeline(lines, output);
  return { keys };
}

/**
 * Reads an export into an empty store. A damaged export or a store that holds anything is a
 * `ConfigError`, and the store is left as it was.
 */
export async function importStore(store: ListableStore, input: Readable): Promise<RestoreSummary> {
  // Listening starts now: a file that cannot be opened fails while the store is still being checked.
  const reader = createInterface({ input, crlfDelay: Infinity });
  const lines = reader[Symbol.asyncIterator]();
  try {
    return await restore(store, readRecords(lines));
  } finally {
    reader.close();
    input.destroy();
  }
}

async function* readRecords(lines: AsyncIterable<string>): AsyncGenerator<DumpRecord> {
  let [lineNumber, records] = [0, 0];
  let ended = false;
  for await (const text of lines) {
    lineNumber += 1;
    if (text.trim() === '' && lineNumber > 1) continue;
    const line = parseLine(text);
    if (lineNumber === 1) {
      if (!Value.Check(Header, line)) throw refusal('does not start with the header of an export');
      checkFormat(line.version, 'The export');
    } else if (ended) {
      throw refusal(`goes on after its end marker, at line ${lineNumber}`);
    } else if (Value.Check(RecordLine, line)) {
      records += 1;
      yield line;
    } else if (Value.Check(End, line)) {
      if (line.records !== records) throw refusal(`has ${records} of its ${line.records} records`);
      ended = true;
    } else {
      throw refusal(`is damaged or cut short at line ${lineNumber}`);
    }
  }
  if (!ended) throw refusal(lineNumber === 0 ? 'is empty' : 'is cut short: it has no end marker');
}

function toLine(value: object): string {
  // Some line readers, Node's among them, also break lines at these two characters.
  const json = JSON.stringify(value)
    .replaceAll('\u2028', '\\u2028')
    .replaceAll('\u2029', '\\u2029');
  return `${json}\n`;
}

function parseLine(text: string): unknown {
  try {
    return JSON.parse(text.trim());
  } catch {
    return undefined;
  }
}

function refusal(problem: string): ConfigError {
  return new ConfigError(`The file ${problem}. Nothing was imported.`);
}
