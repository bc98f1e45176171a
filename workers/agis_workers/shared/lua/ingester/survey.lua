#!lua flags=allow-oom
-- Each feed as {graph, first pending item, could be read}, and the live workers' heartbeats.
--
-- FEEDS           sorted set: the graphs that have feeds
-- PENDING..graph  stream
-- WORKERS         hash: each worker's heartbeat
-- WORKER_LEASES   sorted set: workers, by the end of their lease
--#include streams
local heads, workers = {}, {}
for _, graph in ipairs(call('ZRANGE', FEEDS, 0, -1)) do
    local is_read, head = pcall(head_of, PENDING .. graph)
    table.insert(heads, {graph, is_read and head and head[1] or '', is_read and 1 or 0})
end
for _, name in ipairs(call('ZRANGEBYSCORE', WORKER_LEASES, now + 1, '+inf')) do
    table.insert(workers, call('HGET', WORKERS, name) or '')
end
return {heads, workers}
