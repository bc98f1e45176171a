#!lua flags=allow-oom
-- How the sources and sinks are doing, as status.read_delivery reads it.
--
-- CONNECTOR     string: the connector's lease
-- CONNECTORS    string: its last report
-- SOURCE..name, SINK..name  hashes: their counters
-- FAILED..name, ALERTS      streams
-- WATCHES       hash: by name, the watch's format, graph and JSON
--#include streams
local report = call('GET', CONNECTORS) or '{"problem":null,"sources":[],"sinks":[]}'
local named, sources, sinks = cjson.decode(report), {}, {}
for i, source in ipairs(named.sources) do sources[i] = call('HGETALL', SOURCE .. source.name) end
for i, sink in ipairs(named.sinks) do
    local cursor = call('HGET', SINK .. sink.name, 'cursor')
    local unseen = cursor and call('XRANGE', ALERTS, '(' .. cursor, '+', 'COUNT', 1)[1]
    sinks[i] = {call('HGETALL', SINK .. sink.name), call('XLEN', FAILED .. sink.name),
        unseen and math.max(0, now - time_of(unseen[1])) or 0}
end
local watches = #sinks > 0 and call('HGETALL', WATCHES) or {}
for i = 2, #watches, 2 do watches[i] = watches[i]:match('^%d+ (%S+)') end
return {call('EXISTS', CONNECTOR), report, sources, sinks, watches}
