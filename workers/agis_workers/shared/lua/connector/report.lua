#!lua flags=allow-oom
-- Tell how the sources and sinks are doing, and start a new sink from when its file was written.
--
-- CONNECTORS  string: JSON of the file's problem, and each one's name, trouble and lag,
--             with a sink's graphs and watches
-- SINK..name  hash: cursor
-- ALERTS      stream
--
-- ARGV: the report, that time in ms, and the sinks' names.
--#include streams
local report, written = ARGV[1], math.min(tonumber(ARGV[2]), now - 1)

-- Never past the last alert: if the clock is put back, the next ones are only sure to follow that.
local function start()
    local last = tail_of(ALERTS)
    if not last then return '0-1' end
    return time_of(last[1]) < written and last[1] or string.format('%.0f-0', written)
end

for i = 3, #ARGV do
    local sink = SINK .. ARGV[i]
    if not call('HGET', sink, 'cursor') then call('HSET', sink, 'cursor', start()) end
end
if call('GET', CONNECTORS) ~= report then call('SET', CONNECTORS, report) end
