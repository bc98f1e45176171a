#!lua flags=allow-oom
-- Delete the payments of a graph that was removed.
--
-- FEEDS         sorted set: the graphs that have feeds
-- FEED..graph   hash: accepted, matched, folded
-- PAYMENTS..graph, PENDING..graph  streams
-- EARLY..graph  hash
local graph = ARGV[1]
local accepted = call('HGET', FEED .. graph, 'accepted') or 0
call('DEL', PAYMENTS .. graph, PENDING .. graph, EARLY .. graph)
if call('ZREM', FEEDS, graph) == 1 then
    call('HSET', FEED .. graph, 'matched', accepted, 'folded', accepted)
end
