import type { Logger } from 'pino';
import type { AdapterOptions, ListableStore, StoredKey } from '../adapter.js';
import { checkCommit, slotOf } from '../commit-rules.js';
import type { Commit, CommitResult, IndexEntry, RangeQuery, ScoreBounds } from '../store.js';
import { Watchers } from '../watchers.js';
import { openDatabase, type OpenDatabase } from './database.js';
import { GroupCommit } from './group-commit.js';
import { Reader } from './reader.js';
import { Writer } from './writer.js';

const SWEEP_INTERVAL_MS = 1000;
const SWEEP_BATCH = 100;
const KEYS_PAGE = 500;

/** The embedded store. It belongs to one process, so signals never leave memory. */
export class SqliteStore implements ListableStore {
  readonly #database: OpenDatabase;
  readonly #reader: Reader;
  readonly #writer: Writer;
  readonly #group: GroupCommit;
  readonly #watchers: Watchers;
  readonly #logger: Logger;
  #sweeper: NodeJS.Timeout | undefined;
  #closed = false;

  constructor({ dataDir, logger, now = Date.now }: AdapterOptions & { dataDir: string }) {
    this.#database = openDatabase(dataDir);
    this.#reader = new Reader(this.#database.db, now);
    this.#writer = new Writer(this.#database.db, now);
    this.#group = new GroupCommit(this.#database.db);
    this.#watchers = new Watchers(logger);
    this.#logger = logger;
    this.#scheduleSweep(0);
  }

  get(keys: string[]): Promise<(string | undefined)[]> {
    return this.#read(keys, () => this.#reader.get(keys));
  }

  async commit(commit: Commit): Promise<CommitResult> {
    checkCommit(commit);
    const result = await this.#group.write(() => this.#writer.commit(commit));
    const { before = [], writes = [], after = [] } = commit;
    for (const write of result.ok ? [...before, ...writes, ...after] : before) {
      if (write.op === 'signal') this.#watchers.wake(write.key);
    }
    return result;
  }

  range(key: string, query: RangeQuery): Promise<IndexEntry[]> {
    return this.#read([key], () => this.#reader.range(key, query));
  }

  count(key: string, bounds: ScoreBounds = {}): Promise<number> {
    return this.#read([key], () => this.#reader.count(key, bounds));
  }

  readLog(key: string, after = 0, limit = Infinity): Promise<string[]> {
    return this.#read([key], () => this.#reader.log(key, after, limit));
  }

  watch(channel: string, wake: () => void): Promise<() => void> {
    return this.#read([channel], () => this.#watchers.add(channel, wake));
  }

  async ping(): Promise<void> {
    await this.get(['{ping}']);
  }

  async *keys(): AsyncGenerator<StoredKey> {
    for (let after: string | undefined = ''; after !== undefined;) {
      const from: string = after;
      const page = await this.#group.read(() => this.#reader.keys(from, KEYS_PAGE));
      yield* page;
      after = page.at(-1)?.key;
    }
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    clearTimeout(this.#sweeper);
    this.#group.close();
    this.#database.close();
  }

  async #read<T>(keys: string[], work: () => T): Promise<T> {
    keys.forEach(slotOf);
    return this.#group.read(work);
  }

  #scheduleSweep(delayMs: number): void {
    if (!this.#closed) this.#sweeper = setTimeout(() => void this.#sweep(), delayMs).unref();
  }

  async #sweep(): Promise<void> {
    let swept = 0;
    try {
      swept = await this.#group.write(() => this.#writer.sweep(SWEEP_BATCH));
    } catch (err) {
      this.#logger.warn({ err }, 'Expired keys could not be deleted');
    }
    this.#scheduleSweep(swept < SWEEP_BATCH ? SWEEP_INTERVAL_MS : 0);
  }
}
