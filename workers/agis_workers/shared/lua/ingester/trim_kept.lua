#!lua flags=allow-oom
-- Trim what is kept for readers, since a stream never trims itself. Returns 1 to be called again.
--
-- ALERTS, REJECTED  streams
-- RECEIPTS          sorted set: receipts, by age
-- RECEIPT..key      hash
-- STREAM_SIZE       string
-- CONNECTORS        string: the connector's report, which names the sinks
-- SINK..name        hash: cursor
--#include streams
--#include feeds/receipts
local keep_alerts, keep_requests, keep_bytes, keep_ms = unpack(ARGV)
if call('GET', STREAM_SIZE) ~= keep_bytes then call('SET', STREAM_SIZE, keep_bytes) end
local alerts = open(ALERTS)
-- The last alert stays, so that a reader can tell from it whether any before it were missed.
local oldest = math.min(math.max(0, now - keep_ms), time_of(alerts.last))
-- Age alone drops nothing that a sink waits for. A connector that cannot read its file names none.
local report = cjson.decode(call('GET', CONNECTORS) or '{"sinks":[]}')
if #report.sinks == 0 and type(report.problem) == 'string' then oldest = 0 end
for _, sink in ipairs(report.sinks) do
    oldest = math.min(oldest, time_of(call('HGET', SINK .. sink.name, 'cursor') or '0'))
end
if trim_before(ALERTS, oldest) or alerts:bound(keep_alerts, keep_bytes) then return 1 end
if open(REJECTED):bound(keep_requests, keep_bytes) then return 1 end
return bound_receipts(keep_requests, keep_bytes) and 1 or 0
