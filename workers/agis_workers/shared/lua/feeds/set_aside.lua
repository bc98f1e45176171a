#!lua flags=allow-oom
-- Keep the accepted payments that a fold leaves out, once each however often it is tried. It may
-- run when Redis is full, because only the fold can free memory.
--
-- FEED..graph  hash: rejected, set_aside (the sequence number of the last one)
-- REJECTED     stream: format, graph, id, reason, payment
--
-- ARGV: the graph, how many entries to keep, then each one's sequence number, reason and JSON.
--#include streams
local graph, feed, rejected = ARGV[1], FEED .. ARGV[1], open(REJECTED)
local done = tonumber(call('HGET', feed, 'set_aside')) or 0
for i = 3, #ARGV, 3 do
    if tonumber(ARGV[i]) > done then
        rejected:add('*', 'format', FEED_FORMAT, 'graph', graph, 'id', ARGV[i],
            'reason', ARGV[i + 1], 'payment', ARGV[i + 2])
        call('HSET', feed, 'set_aside', ARGV[i])
        call('HINCRBY', feed, 'rejected', 1)
    end
end
rejected:bound(tonumber(ARGV[2]), stream_size())
