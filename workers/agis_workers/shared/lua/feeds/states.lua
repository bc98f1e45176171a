#!lua flags=allow-oom
-- How far each feed has got, as states.read_states reads it.
--
-- FEEDS        sorted set: the graphs that have feeds
-- FEED..graph  hash: its counters
-- PAYMENTS..graph, PENDING..graph, INCOMING..graph  streams
-- INGESTER     string: the ingester's lease
--
-- ARGV: graphs, or none for all that have a feed.
local function age(stream)
    local head = head_of(stream)
    return head and math.max(0, now - head[1]:match('%d+')) or 0
end

local states = {}
for _, graph in ipairs(#ARGV > 0 and ARGV or call('ZRANGE', FEEDS, 0, -1)) do
    table.insert(states, {graph, age(PENDING .. graph), age(PAYMENTS .. graph),
        call('XLEN', INCOMING .. graph), call('EXISTS', INGESTER),
        call('HMGET', FEED .. graph, 'matched_entry', 'faults',
            'accepted', 'matched', 'folded', 'payments', 'repeats', 'rejected', 'folds')})
end
return states
