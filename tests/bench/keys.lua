-- For wrk, given PREFIX COUNT SEED [NAME VALUE]: asks for one of COUNT keys at random, or for a new key if COUNT is 0.
-- luacheck: globals wrk init request done

local before, after, count
local serial = 0

function init(args)
  if args[4] then
    wrk.headers[args[4]] = args[5]
  end
  before, after = wrk.format("GET", args[1] .. "@"):match("^(.-)@(.*)$")
  count = tonumber(args[2])
  math.randomseed(tonumber(args[3]))
end

function request()
  serial = serial + 1
  return before .. (count > 0 and math.random(count) - 1 or serial) .. after
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print("result", summary.requests, failed, summary.bytes, summary.duration, latency:percentile(99))
end
