-- Sends the bodies of a file in turn, and counts the answers that lack the right content.
-- Arguments: the file, the four fields of `expect` in wrk.ts, the first number, and the method.
local threads = {}

function setup(thread) table.insert(threads, thread) end

function init(args)
  bodies = {}
  for line in io.lines(args[1]) do table.insert(bodies, line) end
  wanted, times, echo, pieces = args[2], tonumber(args[3]), args[4], tonumber(args[5])
  first = tonumber(args[6])
  sent, wrong, sample, unanswered = first, 0, "", {}
  wrk.method = args[7]
end

function request()
  sent = sent + 1
  local number = string.format("%d", sent)
  -- wrk asks for one request to look at, which it does not send.
  if echo ~= "" and sent > first + 1 then unanswered[number] = true end
  local body = bodies[sent % #bodies + 1]:gsub("$N", number)
  return wrk.format(nil, nil, nil, body ~= "" and body or nil)
end

local function holds(body)
  local at = 0
  for _ = 1, times do
    at = body:find(wanted, at + 1, true)
    if not at then return false end
  end
  return true
end

local function echoes(body)
  local number = body:match(echo .. " (%d+)")
  if not number or not unanswered[number] then return false end
  unanswered[number] = nil
  return body:find('"id":"?' .. number .. "%D") ~= nil
end

local function hasPieces(body)
  local count = 0
  for number in body:gmatch("piece (%d+)") do
    count = count + 1
    if tonumber(number) ~= count then return false end
  end
  return count == pieces
end

function response(status, _, body)
  local isRight = status < 300 and holds(body)
    and (echo == "" or echoes(body))
    and (pieces == 0 or hasPieces(body))
  if not isRight then wrong, sample = wrong + 1, status .. " " .. body:sub(1, 400) end
end

-- A round is too short for wrk's timeout, so a request from its first half that is still open is lost.
local function countLost(thread)
  local lost, middle = 0, (thread:get("first") + thread:get("sent")) / 2
  for number in pairs(thread:get("unanswered")) do
    if tonumber(number) < middle then lost = lost + 1 end
  end
  return lost
end

function done(summary, latency)
  local errors, lost = summary.errors, countLost(threads[1])
  local failed = threads[1]:get("wrong") + lost + errors.connect + errors.read + errors.write + errors.timeout
  io.write(string.format("RESULT %d %d %d %d %d %s\n", summary.requests, summary.duration,
    latency:percentile(50), latency:percentile(99), failed,
    lost > 0 and "some were never answered" or threads[1]:get("sample")))
end
