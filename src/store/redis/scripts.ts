import type { Redis } from 'ioredis';

/** What a step of a commit's plan does to its key. Its operands follow it in the plan. */
export const Step = {
  /** A value */
  set: 1,
  /** A value; milliseconds */
  setExpiring: 2,
  /** Score; member */
  index: 3,
  /** Milliseconds. It applies to the key of the step before. */
  thenExpire: 4,
  /** The number of values */
  append: 5,
  /** A command; the number of its arguments; those arguments */
  call: 6,
  /** A value */
  expect: 7,
  expectAbsent: 8,
  /** A count, or the command that reads it; its ceiling; the answer if it is above that */
  limit: 9,
  /** Has no key. The steps between two of these are `writes`, whose results are the answer. */
  mark: 10,
  /** The fewest entries that the log may have */
  expectLength: 11,
} as const;

/**
 * ARGV[1] is the plan, a flat JSON array: one argument costs a client far less than a hundred. Steps
 * take their keys from KEYS and their values, which may be large, from the rest of ARGV.
 *
 * The script declares no flags, so a full Redis refuses it only if its first write needs memory:
 * a deletion still works, and no commit stops halfway.
 */
const COMMIT = `
local call, KEYS, ARGV = redis.call, KEYS, ARGV
local plan = cjson.decode(ARGV[1])
local p, k, v, size = 1, 0, 2, #plan
local results, counted, isWrite = {}, 0, false
while p <= size do
  local step = plan[p]
  if step == ${Step.thenExpire} then
    call('PEXPIRE', KEYS[k], plan[p + 1])
    p = p + 2
  elseif step == ${Step.mark} then
    isWrite, p = not isWrite, p + 1
  else
    k = k + 1
    local key, result = KEYS[k], 0
    if step == ${Step.index} then
      call('ZADD', key, plan[p + 1], plan[p + 2])
      p = p + 3
    elseif step == ${Step.set} then
      call('SET', key, ARGV[v])
      p, v = p + 1, v + 1
    elseif step == ${Step.setExpiring} then
      call('SET', key, ARGV[v], 'PX', plan[p + 1])
      p, v = p + 2, v + 1
    elseif step == ${Step.append} then
      local last = v + plan[p + 1] - 1
      if last < v then result = call('LLEN', key) end
      -- unpack() takes a few thousand values at most.
      for first = v, last, 1000 do
        result = call('RPUSH', key, unpack(ARGV, first, math.min(first + 999, last)))
      end
      p, v = p + 2, last + 1
    elseif step == ${Step.call} then
      local last = p + 2 + plan[p + 2]
      local reply = call(plan[p + 1], key, unpack(plan, p + 3, last))
      if plan[p + 1] == 'INCRBY' then result = reply end
      p = last + 1
    elseif step == ${Step.expect} then
      if call('GET', key) ~= ARGV[v] then return -1 end
      p, v = p + 1, v + 1
    elseif step == ${Step.expectAbsent} then
      if call('GET', key) then return -1 end
      p = p + 1
    elseif step == ${Step.expectLength} then
      if call('LLEN', key) < plan[p + 1] then return -1 end
      p = p + 2
    else
      local start = tonumber(plan[p + 1]) or call(plan[p + 1], key) or 0
      if tonumber(start) > plan[p + 2] then return plan[p + 3] end
      p = p + 4
    end
    if isWrite then
      counted = counted + 1
      results[counted] = result
    end
  end
end
return results
`;

/** A page of an index past a cursor. It goes by rank, so equal scores are never walked through. */
const RANGE_AFTER = `
local call, key = redis.call, KEYS[1]
local min, max, limit, reverse, score, member = unpack(ARGV)

-- Lua's own comparison follows the server's locale.
local function precedes(a, b)
  for i = 1, math.min(#a, #b) do
    if a:byte(i) ~= b:byte(i) then return a:byte(i) < b:byte(i) end
  end
  return #a < #b
end

local present = tonumber(call('ZSCORE', key, member)) == tonumber(score)
local rank
if present then
  rank = call('ZRANK', key, member)
else
  rank = call('ZCOUNT', key, '-inf', '(' .. score)
  local high = call('ZCOUNT', key, '-inf', score)
  while rank < high do
    local middle = math.floor((rank + high) / 2)
    if precedes(call('ZRANGE', key, middle, middle)[1], member) then
      rank = middle + 1
    else
      high = middle
    end
  end
end

local first = call('ZCOUNT', key, '-inf', '(' .. min)
local last = call('ZCOUNT', key, '-inf', max) - 1
if reverse == '1' then
  last = math.min(last, rank - 1)
  first = math.max(first, last - limit + 1)
else
  first = math.max(first, present and rank + 1 or rank)
  last = math.min(last, first + limit - 1)
end
if first > last then return {} end
return call('ZRANGE', key, first, last, 'WITHSCORES')
`;

/** ioredis sends a script's text once per connection, and again if the server has forgotten it. */
export const SCRIPTS = { commit: COMMIT, rangeAfter: RANGE_AFTER };

type Argument = string | number;

export interface ScriptedClient extends Redis {
  /** The writes' results, or -1 for a conflict, or the index of the write that met its limit. */
  commit(
    keyCount: number,
    keys: string[],
    plan: string,
    values: string[],
  ): Promise<number[] | number>;
  /** Members and scores in turn, always ascending. */
  rangeAfter(keyCount: 1, key: string, args: Argument[]): Promise<string[]>;
}
