#!lua flags=allow-oom
-- Take entries from an incoming stream and accept them, in one step. It frees as much as it
-- takes, so it may run when Redis is full.
--
-- INCOMING..graph  stream: payments from other systems
-- REJECTED         stream: format, graph, id, reason, payment
--
-- Further ARGV: the first entry's id, the id after the last, then three values for each bad one.
--#include feeds/append
local head = head_of(INCOMING .. graph)
if not head or head[1] ~= ARGV[15] then return 'taken' end
local rejected = #ARGV > 16 and open(REJECTED)
if not append() then return 'full' end
for i = 17, #ARGV, 3 do
    rejected:add('*', 'format', FEED_FORMAT, 'graph', graph, 'id', ARGV[i],
        'reason', ARGV[i + 1], 'payment', ARGV[i + 2])
    call('HINCRBY', feed, 'rejected', 1)
end
if rejected then rejected:bound(keep_requests, stream_size()) end
call('ZADD', FEEDS, 0, graph)
call('XTRIM', INCOMING .. graph, 'MINID', ARGV[16])
return accepted + 1
