#!lua flags=allow-oom
-- Take the payments that a version holds out of their feed.
--
-- PAYMENTS..graph  stream
-- FEED..graph      hash: accepted, matched, folded, folds
--
-- ARGV: the graph, the id after its last folded entry, and that entry's last sequence number.
local graph, first_kept, streamed = unpack(ARGV)
local feed = FEED .. graph
call('XTRIM', PAYMENTS .. graph, 'MINID', first_kept)
for _, field in ipairs({'accepted', 'matched', 'folded'}) do
    call('HSET', feed, field, math.max(call('HGET', feed, field) or 0, streamed))
end
call('HINCRBY', feed, 'folds', 1)
