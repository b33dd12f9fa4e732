-- Sends the bodies of a file in turn, and counts the answers that lack the right content.
-- Arguments: the file, a text that each answer must hold, how many times, and a second such text.
local threads = {}

function setup(thread) table.insert(threads, thread) end

function init(args)
  bodies = {}
  for line in io.lines(args[1]) do table.insert(bodies, line) end
  wanted, times, also = args[2], tonumber(args[3]), args[4]
  sent, wrong, sample = tonumber(args[5]), 0, ""
  wrk.method = args[6]
end

function request()
  sent = sent + 1
  local body = bodies[sent % #bodies + 1]:gsub("$N", string.format("%d", sent))
  return wrk.format(nil, nil, nil, body ~= "" and body or nil)
end

local function count(text, part)
  local found, at = 0, text:find(part, 1, true)
  while at do found, at = found + 1, text:find(part, at + 1, true) end
  return found
end

function response(status, _, body)
  if status < 300 and count(body, wanted) >= times and body:find(also, 1, true) then return end
  wrong, sample = wrong + 1, status .. " " .. body:sub(1, 400)
end

function done(summary, latency)
  local errors = summary.errors
  local failed = threads[1]:get("wrong") + errors.connect + errors.read + errors.write + errors.timeout
  io.write(string.format("RESULT %d %d %d %d %d %s\n", summary.requests, summary.duration,
    latency:percentile(50), latency:percentile(99), failed, threads[1]:get("sample")))
end
