import type { Redis } from 'ioredis';
import type { Logger } from 'pino';
import type { AdapterOptions, ListableStore, StoredKey } from '../adapter.js';
import { checkCommit, slotOf } from '../commit-rules.js';
import type { Commit, CommitResult, IndexEntry, RangeQuery, ScoreBounds, Write } from '../store.js';
import type { Connection } from './connection.js';
import { decodeResult, encodeCommit, type Names } from './encode.js';
import type { ScriptedClient } from './scripts.js';
import { SharedReads } from './shared-reads.js';
import { Subscriber } from './subscriber.js';
import type { RedisTarget } from './url.js';

export const FORMAT_KEY = 'store:{store}:format';

const KINDS: Record<string, StoredKey['kind']> = { string: 'value', zset: 'index', list: 'log' };
/** More than any log or index holds, and still an integer to Redis. */
const UNLIMITED = 2 ** 32;
const LARGE_COMMIT_LENGTH = 2 * 1024 * 1024;

/** Values and counters are strings, indexes are sorted sets, and logs are lists. */
export class RedisStore implements ListableStore {
  readonly #connection: Connection;
  readonly #subscriber: Subscriber;
  readonly #reads: SharedReads;
  readonly #logger: Logger;
  readonly #prefix: string;
  readonly #names: Names;
  #largeCommits: Promise<unknown> = Promise.resolve();

  constructor(target: RedisTarget, connection: Connection, options: AdapterOptions) {
    const { prefix, db } = target;
    this.#connection = connection;
    this.#subscriber = new Subscriber(target, connection, options);
    this.#reads = new SharedReads(connection, prefix);
    this.#logger = options.logger;
    this.#prefix = prefix;
    // Channels are shared by all of a server's databases.
    this.#names = { key: (key) => prefix + key, channel: (name) => `${prefix}${db}:${name}` };
  }

  async get(keys: string[]): Promise<(string | undefined)[]> {
    keys.forEach(slotOf);
    if (keys.length === 0) return [];
    if (!this.#connection.isCluster) return await this.#reads.get(keys);
    const found = new Map<string, string | undefined>();
    const reads = groupBySlot(keys, (key) => key).map(async (group) => {
      const values = await this.#getTogether(group);
      group.forEach((key, position) => found.set(key, values[position]));
    });
    await Promise.all(reads);
    return keys.map((key) => found.get(key));
  }

  async commit(commit: Commit): Promise<CommitResult> {
    checkCommit(commit);
    if (!isLarge(commit)) return await this.#commit(commit);
    // Several at once would keep Redis from every other command for longer than the timeout.
    const result = this.#largeCommits.then(() => this.#commit(commit));
    this.#largeCommits = result.catch(() => {});
    return result;
  }

  #commit(commit: Commit): Promise<CommitResult> {
    return this.#connection.isCluster ? this.#runInSteps(commit) : this.#run(commit);
  }

  async #runInSteps({ before, expect, writes, after }: Commit): Promise<CommitResult> {
    if (before?.length) await this.#runBySlot(before);
    const result = await this.#run({ expect, writes });
    if (result.ok && after?.length) {
      // The commit holds whatever becomes of these, and its caller must know that it does.
      await this.#runBySlot(after).catch((err: unknown) => {
        this.#logger.warn({ err }, 'Writes that follow a commit may have been lost');
      });
    }
    return result;
  }

  async range(key: string, query: RangeQuery): Promise<IndexEntry[]> {
    const name = this.#nameOf(key);
    const { after, reverse } = query;
    const [min, max] = toBounds(query);
    const limit = Math.max(0, Math.min(query.limit, UNLIMITED));
    const reply = await this.#send((client) => {
      if (after) {
        const args = [min, max, limit, reverse ? 1 : 0, after.score, after.member];
        return client.rangeAfter(1, name, args);
      }
      return reverse
        ? client.zrevrangebyscore(name, max, min, 'WITHSCORES', 'LIMIT', 0, limit)
        : client.zrangebyscore(name, min, max, 'WITHSCORES', 'LIMIT', 0, limit);
    });
    const entries: IndexEntry[] = [];
    for (let at = 0; at < reply.length; at += 2) {
      entries.push({ member: reply[at] as string, score: Number(reply[at + 1]) });
    }
    return after && reverse ? entries.reverse() : entries;
  }

  async count(key: string, bounds: ScoreBounds = {}): Promise<number> {
    const name = this.#nameOf(key);
    return this.#send((client) => client.zcount(name, ...toBounds(bounds)));
  }

  async readLog(key: string, after = 0, limit = UNLIMITED): Promise<string[]> {
    const name = this.#nameOf(key);
    if (limit <= 0) return [];
    const first = Math.max(0, after);
    const last = first + Math.min(limit, UNLIMITED) - 1;
    return this.#send((client) => client.lrange(name, first, last));
  }

  async watch(channel: string, wake: () => void): Promise<() => void> {
    slotOf(channel);
    return this.#subscriber.watch(this.#names.channel(channel), wake);
  }

  /** A read rather than PING, which a cluster that has lost some of its slots still answers. */
  async ping(): Promise<void> {
    await this.get([FORMAT_KEY]);
  }

  async *keys(): AsyncGenerator<StoredKey> {
    // SCAN may return a key twice.
    const seen = new Set([this.#names.key(FORMAT_KEY)]);
    await this.ping();
    for (const node of this.#connection.primaries()) {
      for await (const names of this.#scan(node)) {
        const fresh = names.filter((name) => !seen.has(name) && seen.add(name));
        for (const stored of await Promise.all(fresh.map((name) => this.#describe(name)))) {
          if (stored) yield stored;
        }
      }
    }
  }

  async close(): Promise<void> {
    this.#reads.flush();
    await this.#connection.close();
    this.#subscriber.close();
  }

  /** Commands reach Redis in the order in which they were asked for. */
  #send<Reply>(command: (client: ScriptedClient) => Promise<Reply>): Promise<Reply> {
    this.#reads.flush();
    return this.#connection.send(command);
  }

  #nameOf(key: string): string {
    slotOf(key);
    return this.#names.key(key);
  }

  async #getTogether(keys: string[]): Promise<(string | undefined)[]> {
    const names = keys.map((key) => this.#prefix + key);
    const values = await this.#send((client) => client.mget(names));
    return values.map((value) => value ?? undefined);
  }

  async #run(commit: Commit): Promise<CommitResult> {
    const { keys, plan, values } = encodeCommit(commit, this.#names);
    if (keys.length === 0) return { ok: true, results: [] };
    const json = JSON.stringify(plan);
    return decodeResult(
      await this.#send((client) => client.commit(keys.length, keys, json, values)),
    );
  }

  async #runBySlot(writes: Write[]): Promise<void> {
    const groups = groupBySlot(writes, (write) => write.key);
    await Promise.all(groups.map((before) => this.#run({ before })));
  }

  async *#scan(node: Redis): AsyncGenerator<string[]> {
    let cursor = '0';
    do {
      const page = () => node.scan(cursor, 'MATCH', `${this.#prefix}*`, 'COUNT', 500);
      const [next, names] = await this.#send(page);
      yield names;
      cursor = next;
    } while (cursor !== '0');
  }

  async #describe(name: string): Promise<StoredKey | undefined> {
    const [type, expiresAt] = await this.#send((client) =>
      Promise.all([client.type(name), client.pexpiretime(name)]),
    );
    const kind = KINDS[type];
    if (!kind || expiresAt === -2) return undefined;
    const key = name.slice(this.#prefix.length);
    return { key, kind, expiresAt: expiresAt < 0 ? undefined : expiresAt };
  }
}

function isLarge({ writes = [] }: Commit): boolean {
  let length = 0;
  for (const write of writes) {
    if (write.op === 'append') for (const entry of write.entries) length += entry.length;
  }
  return length > LARGE_COMMIT_LENGTH;
}

function toBounds({ min = -Infinity, max = Infinity }: ScoreBounds): [string, string] {
  return [String(min).replace('Infinity', 'inf'), String(max).replace('Infinity', 'inf')];
}

function groupBySlot<T>(items: T[], keyOf: (item: T) => string): T[][] {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const slot = slotOf(keyOf(item));
    const group = groups.get(slot);
    if (group) group.push(item);
    else groups.set(slot, [item]);
  }
  return [...groups.values()];
}
