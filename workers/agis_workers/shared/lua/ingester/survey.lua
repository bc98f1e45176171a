#!lua flags=allow-oom
-- Each feed as {graph, first pending item, could be read}, and the live workers' heartbeats.
--
-- FEEDS           sorted set: the graphs that have feeds
-- PENDING..graph  stream
--#include streams
--#include workers/alive
local heads = {}
for _, graph in ipairs(call('ZRANGE', FEEDS, 0, -1)) do
    local is_read, head = pcall(head_of, PENDING .. graph)
    table.insert(heads, {graph, is_read and head and head[1] or '', is_read and 1 or 0})
end
return {heads, live_workers()}
