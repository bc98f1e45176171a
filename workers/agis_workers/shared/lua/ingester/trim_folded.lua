#!lua flags=allow-oom
-- Take the payments that a version holds out of their feed. Returns 1 to be called again.
--
-- PAYMENTS..graph  stream
-- FEED..graph      hash: accepted, matched, folded, folds
--
-- ARGV: the graph, the id after its last folded entry, and that entry's last sequence number.
--#include streams
local graph, first_kept, streamed = unpack(ARGV)
local feed = FEED .. graph
if trim_before(PAYMENTS .. graph, first_kept) then return 1 end
for _, field in ipairs({'accepted', 'matched', 'folded'}) do
    call('HSET', feed, field, math.max(call('HGET', feed, field) or 0, streamed))
end
call('HINCRBY', feed, 'folds', 1)
