/**
 * The storage port. A key holds one of four things: a value, an ordered index, a log or a counter.
 *
 * Every key names its slot in braces, as Redis Cluster does: `task:{5f3a}:…`. Calls made in the
 * same turn of the event loop share a round trip. Every method rejects promptly with
 * `store_unavailable` when the store is out of reach, and a commit is never retried by an adapter,
 * so a rejected commit was applied at most once.
 */
export interface Store {
  /** The values of keys of any slots, in order. A counter reads as its decimal digits. */
  get(keys: string[]): Promise<(string | undefined)[]>;
  commit(commit: Commit): Promise<CommitResult>;
  range(key: string, query: RangeQuery): Promise<IndexEntry[]>;
  /** How many members of an index have a score within the bounds. */
  count(key: string, bounds?: ScoreBounds): Promise<number>;
  /** A log's entries after the first `after`, oldest first. Entries are numbered from 1. */
  readLog(key: string, after?: number, limit?: number): Promise<string[]>;
  /**
   * Calls `wake` after each commit, on any replica, that signals the channel, and whenever signals
   * may have been missed. Resolves, once listening, to the function that stops it.
   */
  watch(channel: string, wake: () => void): Promise<() => void>;
  ping(): Promise<void>;
  close(): Promise<void>;
}

export interface Commit {
  /** What must hold, or the commit is a conflict. Same slot as `writes`. */
  expect?: Expectation[];
  /** Applied all or nothing. They share one slot; a commit that mixes slots throws. */
  writes?: Write[];
  /**
   * Pointers in any slots that are stored no later than `writes`. They may be applied even though
   * the commit fails, so their readers must tolerate a stale one.
   */
  before?: Write[];
  /** Writes in any slots, applied only if the commit holds. On a cluster a crash may lose them. */
  after?: Write[];
}

export type Expectation =
  /** A value is as given, with `undefined` for absent. */
  | { key: string; value: string | undefined }
  /** A log has at least this many entries. */
  | { key: string; minLength: number };

export type CommitResult =
  /** `results` has, for each of `writes`, the log's new length, the counter's new value, or 0. */
  | { ok: true; results: number[] }
  | { ok: false; reason: 'conflict' }
  /** The write at `writes[index]` would have passed its `max`. */
  | { ok: false; reason: 'limit'; index: number };

/**
 * `ttlMs` sets the whole key's time to live. Without it a `set` makes the key permanent, and the
 * other writes leave its expiry as it is.
 */
export type Write =
  | { op: 'set'; key: string; value: string; ttlMs?: number }
  | { op: 'delete'; key: string }
  | { op: 'expire'; key: string; ttlMs: number }
  | { op: 'append'; key: string; entries: string[]; ttlMs?: number }
  /**
   * Adds a member to an index, or moves it to a new score. With `max`, which counts only in
   * `writes` and as the first of them on its key, the index must have fewer members beforehand.
   */
  | { op: 'index'; key: string; member: string; score: number; max?: number; ttlMs?: number }
  | { op: 'unindex'; key: string; member: string }
  /** Drops the members of an index that score below `below`. */
  | { op: 'trim'; key: string; below: number }
  /** `by` is a safe integer and may be negative. `max` counts only in `writes`. */
  | { op: 'increment'; key: string; by: number; max?: number; ttlMs?: number }
  /** Wakes the watchers of the channel `key`. */
  | { op: 'signal'; key: string };

/** Inclusive. Scores are safe integers. */
export interface ScoreBounds {
  min?: number;
  max?: number;
}

export interface IndexEntry {
  member: string;
  score: number;
}

/** An index is ordered by score, then by the bytes of the member. */
export interface RangeQuery extends ScoreBounds {
  limit: number;
  reverse?: boolean;
  /** Continues past this entry, which need not exist any more. */
  after?: IndexEntry;
}
