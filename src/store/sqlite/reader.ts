import type { StoredKey } from '../adapter.js';
import type { IndexEntry, RangeQuery, ScoreBounds } from '../store.js';
import type { Database } from './database.js';

type Text = string | ArrayBuffer | Buffer;

/** libsql cuts text at a NUL character on the way out, so such text is read as bytes. */
const text = (column: string) =>
  `iif(instr(${column}, char(0)), CAST(${column} AS BLOB), ${column})`;

function decode(value: Text): string {
  if (typeof value === 'string') return value;
  return (Buffer.isBuffer(value) ? value : Buffer.from(value)).toString();
}

const LIVE = '(expires_at IS NULL OR expires_at > ?)';
const LIVE_ID = `(SELECT id FROM keys WHERE key = ? AND ${LIVE})`;
const MEMBERS = `SELECT ${text('member')}, score FROM members WHERE key_id = ${LIVE_ID}`;
const ASCENDING = 'ORDER BY score, member LIMIT ?';
const DESCENDING = 'ORDER BY score DESC, member DESC LIMIT ?';

export const READS = {
  value: `SELECT ${text('value')} FROM keys WHERE key = ? AND ${LIVE} AND kind = 'value'`,
  count: `SELECT count(*) FROM members WHERE key_id = ${LIVE_ID} AND score BETWEEN ? AND ?`,
  up: `${MEMBERS} AND score BETWEEN ? AND ? ${ASCENDING}`,
  down: `${MEMBERS} AND score BETWEEN ? AND ? ${DESCENDING}`,
  upFrom: `${MEMBERS} AND (score, member) > (?, ?) AND score <= ? ${ASCENDING}`,
  downFrom: `${MEMBERS} AND (score, member) < (?, ?) AND score >= ? ${DESCENDING}`,
  log: `SELECT ${text('entry')} FROM entries
        WHERE key_id = ${LIVE_ID} AND position > ? ORDER BY position LIMIT ?`,
  keys: `SELECT ${text('key')}, kind, expires_at FROM keys
         WHERE key > ? AND ${LIVE} ORDER BY key LIMIT ?`,
};

/** The port's reads as SQL. An expired key reads as absent, whether or not it has been swept. */
export class Reader {
  readonly #sql;
  readonly #now: () => number;

  constructor(db: Database, now: () => number) {
    const prepared = Object.entries(READS).map(([name, sql]) => [name, db.prepare(sql).raw()]);
    this.#sql = Object.fromEntries(prepared) as Record<
      keyof typeof READS,
      ReturnType<Database['prepare']>
    >;
    this.#now = now;
  }

  get(keys: string[]): (string | undefined)[] {
    const now = this.#now();
    return keys.map((key) => {
      const row = this.#sql.value.get([key, now]) as [Text] | undefined;
      return row && decode(row[0]);
    });
  }

  range(key: string, query: RangeQuery): IndexEntry[] {
    const { min = -Infinity, max = Infinity, after, reverse } = query;
    // A cursor that lies before the bounds adds nothing to them, and would start the walk too early.
    const resumes = after && (reverse ? after.score <= max : after.score >= min);
    const [statement, bounds] = resumes
      ? [
          reverse ? this.#sql.downFrom : this.#sql.upFrom,
          [after.score, after.member, reverse ? min : max],
        ]
      : [reverse ? this.#sql.down : this.#sql.up, [min, max]];
    const rows = statement.all([key, this.#now(), ...bounds, toLimit(query.limit)]) as [
      Text,
      number,
    ][];
    return rows.map(([member, score]) => ({ member: decode(member), score }));
  }

  count(key: string, { min = -Infinity, max = Infinity }: ScoreBounds): number {
    const [count] = this.#sql.count.get([key, this.#now(), min, max]) as [number];
    return count;
  }

  log(key: string, after: number, limit: number): string[] {
    const rows = this.#sql.log.all([key, this.#now(), after, toLimit(limit)]) as [Text][];
    return rows.map(([entry]) => decode(entry));
  }

  keys(after: string, limit: number): StoredKey[] {
    type Row = [Text, StoredKey['kind'], number | null];
    const rows = this.#sql.keys.all([after, this.#now(), limit]) as Row[];
    return rows.map(([key, kind, at]) => ({ key: decode(key), kind, expiresAt: at ?? undefined }));
  }
}

function toLimit(limit: number): number {
  return Math.max(0, Math.min(limit, Number.MAX_SAFE_INTEGER));
}
