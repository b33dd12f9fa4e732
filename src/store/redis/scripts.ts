import type { Redis } from 'ioredis';

/**
 * Each step has a key in KEYS and its arguments in ARGV, after four counts: `before`, `expect`,
 * limits and `writes`. The steps that remain are `after`. See `encodeCommit`.
 *
 * The script declares no flags, so a full Redis refuses it only if its first write needs memory:
 * a deletion still works, and no commit stops halfway.
 */
const COMMIT = `
local call, KEYS, ARGV = redis.call, KEYS, ARGV
local k, a = 1, 5

local function apply()
  local key, command, ttl, last = KEYS[k], ARGV[a], ARGV[a + 1], a + 2 + ARGV[a + 2]
  local result = 0
  if command == 'RPUSH' then
    if last < a + 3 then result = call('LLEN', key) end
    -- unpack() takes a few thousand values at most.
    for first = a + 3, last, 1000 do
      result = call(command, key, unpack(ARGV, first, math.min(first + 999, last)))
    end
  elseif command == 'INCRBY' then
    result = call(command, key, ARGV[last])
  elseif command == 'PUBLISH' then
    call(command, key, '')
  else
    call(command, key, unpack(ARGV, a + 3, last))
  end
  if ttl ~= '' then call('PEXPIRE', key, ttl) end
  k, a = k + 1, last + 1
  return result
end

for _ = 1, ARGV[1] do apply() end
for _ = 1, ARGV[2] do
  if call('GET', KEYS[k]) ~= (ARGV[a] == '1' and ARGV[a + 1]) then return -1 end
  k, a = k + 1, a + 2
end
for _ = 1, ARGV[3] do
  local start = tonumber(ARGV[a]) or call(ARGV[a], KEYS[k]) or 0
  if tonumber(start) > tonumber(ARGV[a + 1]) then return tonumber(ARGV[a + 2]) end
  k, a = k + 1, a + 3
end
local results = {}
for i = 1, ARGV[4] do results[i] = apply() end
while KEYS[k] do apply() end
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
  commit(keyCount: number, keys: string[], args: Argument[]): Promise<number[] | number>;
  /** Members and scores in turn, always ascending. */
  rangeAfter(keyCount: 1, key: string, args: Argument[]): Promise<string[]>;
}
