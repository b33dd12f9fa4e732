import type { Commit, CommitResult, Write } from '../store.js';

/** How the port's keys and channels are named in Redis. */
export interface Names {
  key(key: string): string;
  channel(channel: string): string;
}

export interface ScriptCall {
  keys: string[];
  args: (string | number)[];
}

/** Lays a commit out as the commit script reads it. */
export function encodeCommit(commit: Commit, names: Names): ScriptCall {
  const { before = [], expect = [], writes = [], after = [] } = commit;
  const limits = limitsOf(writes);
  const call: ScriptCall = {
    keys: [],
    args: [before.length, expect.length, limits.length, writes.length],
  };
  for (const write of before) addWrite(call, write, names);
  for (const { key, value } of expect) {
    call.keys.push(names.key(key));
    call.args.push(value === undefined ? 0 : 1, value ?? '');
  }
  for (const { key, start, ceiling, index } of limits) {
    call.keys.push(names.key(key));
    call.args.push(start ?? 'GET', ceiling, index);
  }
  for (const write of writes) addWrite(call, write, names);
  for (const write of after) addWrite(call, write, names);
  return call;
}

export function decodeResult(reply: number[] | number): CommitResult {
  if (typeof reply !== 'number') return { ok: true, results: reply };
  return reply < 0
    ? { ok: false, reason: 'conflict' }
    : { ok: false, reason: 'limit', index: reply };
}

function addWrite({ keys, args }: ScriptCall, write: Write, names: Names): void {
  const ttl = 'ttlMs' in write && write.ttlMs !== undefined ? Math.ceil(write.ttlMs) : '';
  keys.push(write.op === 'signal' ? names.channel(write.key) : names.key(write.key));
  switch (write.op) {
    case 'set':
      // SET refuses a time to live that has run out, where PEXPIRE deletes the key.
      if (ttl !== '' && ttl > 0) args.push('SET', '', 3, write.value, 'PX', ttl);
      else args.push('SET', ttl, 1, write.value);
      break;
    case 'delete':
      args.push('UNLINK', '', 0);
      break;
    case 'expire':
      args.push('PEXPIRE', '', 1, ttl);
      break;
    case 'append':
      args.push('RPUSH', ttl, write.entries.length);
      for (const entry of write.entries) args.push(entry);
      break;
    case 'index':
      args.push('ZADD', ttl, 2, write.score, write.member);
      break;
    case 'unindex':
      args.push('ZREM', '', 1, write.member);
      break;
    case 'trim':
      args.push('ZREMRANGEBYSCORE', '', 2, '-inf', `(${write.below}`);
      break;
    case 'increment':
      args.push('INCRBY', ttl, 1, write.by);
      break;
    case 'signal':
      args.push('PUBLISH', '', 0);
  }
}

interface Limit {
  key: string;
  index: number;
  /** What the count starts from, if this commit resets it, or the command that reads it. */
  start: string | undefined;
  /** The highest start from which the increments so far stay within `max`. */
  ceiling: number;
}

/** A script cannot undo a write, so each limit is turned into a check that runs before any. */
function limitsOf(writes: Write[]): Limit[] {
  const limits: Limit[] = [];
  for (const [index, write] of writes.entries()) {
    if (write.op === 'index' && write.max !== undefined) {
      limits.push({ key: write.key, index, start: 'ZCARD', ceiling: write.max - 1 });
    }
    if (write.op !== 'increment' || write.max === undefined) continue;
    const limit: Limit = { key: write.key, index, start: undefined, ceiling: write.max - write.by };
    for (const earlier of writes.slice(0, index).reverse()) {
      if (earlier.key !== write.key) continue;
      if (earlier.op === 'delete' || ('ttlMs' in earlier && (earlier.ttlMs ?? 1) <= 0))
        limit.start = '0';
      else if (earlier.op === 'set') limit.start = earlier.value;
      else if (earlier.op === 'increment') limit.ceiling -= earlier.by;
      if (limit.start !== undefined) break;
    }
    limits.push(limit);
  }
  return limits;
}
