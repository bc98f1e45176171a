#!lua flags=allow-oom
-- Each feed's first pending item, and the heartbeats of the workers that are alive.
--
-- FEEDS           sorted set: the graphs that have feeds
-- PENDING..graph  stream
-- WORKERS         hash: each worker's heartbeat
-- WORKER_LEASES   sorted set: workers, by the end of their lease
local heads, workers = {}, {}
for _, graph in ipairs(call('ZRANGE', FEEDS, 0, -1)) do
    local head = head_of(PENDING .. graph)
    table.insert(heads, {graph, head and head[1] or ''})
end
for _, name in ipairs(call('ZRANGEBYSCORE', WORKER_LEASES, now + 1, '+inf')) do
    table.insert(workers, call('HGET', WORKERS, name) or '')
end
return {heads, workers}
