import type { Commit, CommitResult, Expectation, Write } from '../store.js';
import { Step } from './scripts.js';

/** How the port's keys and channels are named in Redis. */
export interface Names {
  key(key: string): string;
  channel(channel: string): string;
}

export interface ScriptCall {
  keys: string[];
  /** Numbers that go to Redis are text here, since Lua would round them. */
  plan: (string | number)[];
  values: string[];
}

/** Lays a commit out as the commit script reads it. */
export function encodeCommit(commit: Commit, names: Names): ScriptCall {
  const { before = [], expect = [], writes = [], after = [] } = commit;
  const call: ScriptCall = { keys: [], plan: [], values: [] };
  const { keys, plan } = call;
  for (const write of before) addWrite(call, write, names);
  for (const expected of expect) addExpectation(call, expected, names);
  for (const { key, start, ceiling, index } of limitsOf(writes)) {
    keys.push(names.key(key));
    plan.push(Step.limit, start ?? 'GET', ceiling, index);
  }
  plan.push(Step.mark);
  for (const write of writes) addWrite(call, write, names);
  plan.push(Step.mark);
  for (const write of after) addWrite(call, write, names);
  return call;
}

export function decodeResult(reply: number[] | number): CommitResult {
  if (typeof reply !== 'number') return { ok: true, results: reply };
  return reply < 0
    ? { ok: false, reason: 'conflict' }
    : { ok: false, reason: 'limit', index: reply };
}

function addExpectation(call: ScriptCall, expected: Expectation, names: Names): void {
  const { keys, plan, values } = call;
  keys.push(names.key(expected.key));
  if ('minLength' in expected) return void plan.push(Step.expectLength, expected.minLength);
  plan.push(expected.value === undefined ? Step.expectAbsent : Step.expect);
  if (expected.value !== undefined) values.push(expected.value);
}

function addWrite({ keys, plan, values }: ScriptCall, write: Write, names: Names): void {
  const ttlMs = 'ttlMs' in write && write.ttlMs !== undefined ? Math.ceil(write.ttlMs) : undefined;
  keys.push(write.op === 'signal' ? names.channel(write.key) : names.key(write.key));
  switch (write.op) {
    case 'set':
      values.push(write.value);
      // SET refuses a time to live that has run out, where PEXPIRE deletes the key.
      if (ttlMs !== undefined && ttlMs > 0) return void plan.push(Step.setExpiring, String(ttlMs));
      plan.push(Step.set);
      break;
    case 'delete':
      plan.push(Step.call, 'UNLINK', 0);
      break;
    case 'expire':
      return void plan.push(Step.call, 'PEXPIRE', 1, String(ttlMs));
    case 'append':
      plan.push(Step.append, write.entries.length);
      for (const entry of write.entries) values.push(entry);
      break;
    case 'index':
      // Lua's JSON reader refuses half a surrogate pair.
      plan.push(Step.index, String(write.score), write.member.toWellFormed());
      break;
    case 'unindex':
      plan.push(Step.call, 'ZREM', 1, write.member.toWellFormed());
      break;
    case 'trim':
      plan.push(Step.call, 'ZREMRANGEBYSCORE', 2, '-inf', `(${write.below}`);
      break;
    case 'increment':
      plan.push(Step.call, 'INCRBY', 1, String(write.by));
      break;
    case 'signal':
      plan.push(Step.call, 'PUBLISH', 1, '');
  }
  if (ttlMs !== undefined) plan.push(Step.thenExpire, String(ttlMs));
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
