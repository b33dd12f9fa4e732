import type { StoredKey } from '../adapter.js';
import type { Commit, CommitResult, Expectation, Write } from '../store.js';
import type { Database } from './database.js';

export const WRITES = {
  find: 'SELECT id, kind, expires_at FROM keys WHERE key = ?',
  holds: `SELECT value IS ? FROM keys WHERE key = ? AND (expires_at IS NULL OR expires_at > ?)`,
  create: 'INSERT INTO keys (key, kind, expires_at, value) VALUES (?, ?, ?, ?)',
  replace: 'UPDATE keys SET value = ?, expires_at = ? WHERE id = ?',
  expire: 'UPDATE keys SET expires_at = ? WHERE id = ?',
  remove: 'DELETE FROM keys WHERE id = ?',
  counter: 'SELECT value FROM keys WHERE id = ?',
  logLength: 'SELECT max(position) FROM entries WHERE key_id = ?',
  append: 'INSERT INTO entries (key_id, position, entry) VALUES (?, ?, ?)',
  index: `INSERT INTO members (key_id, member, score) VALUES (?, ?, ?)
          ON CONFLICT DO UPDATE SET score = excluded.score`,
  size: 'SELECT count(*) FROM members WHERE key_id = ?',
  unindex: 'DELETE FROM members WHERE key_id = ? AND member = ?',
  trim: 'DELETE FROM members WHERE key_id = ? AND score < ?',
  removeIfEmpty: `DELETE FROM keys
                  WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM members WHERE key_id = ?1)`,
  sweep: 'DELETE FROM keys WHERE id IN (SELECT id FROM keys WHERE expires_at <= ? LIMIT ?)',
};

interface KeyRow {
  id: number;
  kind: StoredKey['kind'];
  expiresAt: number | null;
}

type WriteOf<Op extends Write['op']> = Extract<Write, { op: Op }>;

/** The port's writes as SQL, with the meaning that they have on Redis. Runs inside a transaction. */
export class Writer {
  readonly #db: Database;
  readonly #sql;
  readonly #clock: () => number;
  /** One instant for a whole commit, so that no key expires in the middle of it. */
  #now = 0;

  constructor(db: Database, clock: () => number) {
    const prepared = Object.entries(WRITES).map(([name, sql]) => {
      const statement = db.prepare(sql);
      return [name, sql.startsWith('SELECT') ? statement.raw() : statement];
    });
    this.#sql = Object.fromEntries(prepared) as Record<
      keyof typeof WRITES,
      ReturnType<Database['prepare']>
    >;
    this.#db = db;
    this.#clock = clock;
  }

  commit(commit: Commit): CommitResult {
    this.#now = this.#clock();
    // As on Redis, `before` stays when the rest fails, so that careless readers show up on both.
    for (const write of commit.before ?? []) this.#apply(write);
    if (commit.expect?.some((expected) => !this.#holds(expected))) {
      return { ok: false, reason: 'conflict' };
    }
    let result: CommitResult | undefined;
    this.#db.exec('SAVEPOINT one');
    try {
      result = this.#applyAll(commit);
      return result;
    } finally {
      // SQLite has already ended the transaction if the disk failed.
      if (this.#db.inTransaction) {
        this.#db.exec(result?.ok ? 'RELEASE one' : 'ROLLBACK TO one; RELEASE one');
      }
    }
  }

  /** Deletes up to `limit` expired keys, and says how many. */
  sweep(limit: number): number {
    return this.#sql.sweep.run([this.#clock(), limit]).changes;
  }

  #applyAll({ writes = [], after = [] }: Commit): CommitResult {
    const results: number[] = [];
    for (const [index, write] of writes.entries()) {
      if (write.op === 'index' && this.#isFull(write)) return { ok: false, reason: 'limit', index };
      const result = this.#apply(write);
      if (write.op === 'increment' && result > (write.max ?? Infinity)) {
        return { ok: false, reason: 'limit', index };
      }
      results.push(result);
    }
    for (const write of after) this.#apply(write);
    return { ok: true, results };
  }

  #isFull({ key, max }: WriteOf<'index'>): boolean {
    if (max === undefined) return false;
    const row = this.#find(key);
    const [size] = row ? (this.#sql.size.get([row.id]) as [number]) : [0];
    return size >= max;
  }

  #holds(expected: Expectation): boolean {
    if ('minLength' in expected)
      return this.#lengthOf(this.#find(expected.key)) >= expected.minLength;
    const { key, value } = expected;
    const row = this.#sql.holds.get([value ?? null, key, this.#now]) as [number] | undefined;
    return row ? row[0] === 1 : value === undefined;
  }

  #apply(write: Write): number {
    if (write.op === 'signal') return 0;
    const row = this.#find(write.key);
    switch (write.op) {
      case 'append':
        return this.#append(write, row);
      case 'increment':
        return this.#increment(write, row);
      case 'set':
        this.#set(write, row, this.#expiry(write));
        break;
      case 'index':
        this.#sql.index.run([this.#touch(write, row, 'index'), write.member, write.score]);
        break;
      case 'unindex':
      case 'trim':
        if (row) this.#shrink(write, row);
        break;
      case 'expire':
        if (row) this.#sql.expire.run([this.#expiry(write), row.id]);
        break;
      case 'delete':
        if (row) this.#sql.remove.run([row.id]);
    }
    return 0;
  }

  #set(
    { key, value }: { key: string; value: string },
    row: KeyRow | undefined,
    expiresAt: number | null,
  ): void {
    if (row?.kind === 'value') {
      this.#sql.replace.run([value, expiresAt, row.id]);
      return;
    }
    if (row) this.#sql.remove.run([row.id]);
    this.#sql.create.run([key, 'value', expiresAt, value]);
  }

  #append(write: WriteOf<'append'>, row: KeyRow | undefined): number {
    if (!row && write.entries.length === 0) return 0;
    const id = this.#touch(write, row, 'log');
    let length = this.#lengthOf(row);
    for (const entry of write.entries) this.#sql.append.run([id, ++length, entry]);
    return length;
  }

  #lengthOf(log: KeyRow | undefined): number {
    const [last] = log ? (this.#sql.logLength.get([log.id]) as [number | null]) : [];
    return last ?? 0;
  }

  #increment(write: WriteOf<'increment'>, row: KeyRow | undefined): number {
    if (row) checkKind(write, row, 'value');
    const [digits] = row ? (this.#sql.counter.get([row.id]) as [string]) : ['0'];
    if (!/^-?\d+$/.test(digits)) throw new TypeError(`The key "${write.key}" is not a counter.`);
    const value = Number(digits) + write.by;
    const expiresAt = this.#expiry(write) ?? row?.expiresAt ?? null;
    this.#set({ key: write.key, value: String(value) }, row, expiresAt);
    return value;
  }

  #shrink(write: WriteOf<'unindex' | 'trim'>, row: KeyRow): void {
    checkKind(write, row, 'index');
    const { changes } =
      write.op === 'trim'
        ? this.#sql.trim.run([row.id, write.below])
        : this.#sql.unindex.run([row.id, write.member]);
    if (changes > 0) this.#sql.removeIfEmpty.run([row.id]);
  }

  /** The id of a log or index, which is created or given its new expiry on the way. */
  #touch(
    write: WriteOf<'append' | 'index'>,
    row: KeyRow | undefined,
    kind: KeyRow['kind'],
  ): number {
    const expiresAt = this.#expiry(write);
    if (!row)
      return Number(this.#sql.create.run([write.key, kind, expiresAt, null]).lastInsertRowid);
    checkKind(write, row, kind);
    if (expiresAt !== null) this.#sql.expire.run([expiresAt, row.id]);
    return row.id;
  }

  /** The key's row. An expired one is deleted first, so that a write starts afresh. */
  #find(key: string): KeyRow | undefined {
    const found = this.#sql.find.get([key]) as [number, KeyRow['kind'], number | null] | undefined;
    if (!found) return undefined;
    const [id, kind, expiresAt] = found;
    if (expiresAt === null || expiresAt > this.#now) return { id, kind, expiresAt };
    this.#sql.remove.run([id]);
    return undefined;
  }

  #expiry({ ttlMs }: { ttlMs?: number }): number | null {
    return ttlMs === undefined ? null : Math.ceil(this.#now + ttlMs);
  }
}

function checkKind({ op, key }: Write, row: KeyRow, kind: KeyRow['kind']): void {
  if (row.kind !== kind) throw new TypeError(`Cannot ${op} "${key}", whose kind is ${row.kind}.`);
}
