#!lua flags=allow-oom
-- Delete the payments of a graph that was removed. Returns 1 to be called again.
--
-- FEEDS         sorted set: the graphs that have feeds
-- FEED..graph   hash: its counters and its standing set of watches stay
-- PAYMENTS..graph, PENDING..graph  streams
-- EARLY..graph, COOLDOWNS..graph  hashes
-- COOLDOWN_AGES..graph  sorted set
--#include streams
local graph = ARGV[1]
local feed = FEED .. graph
for _, key in ipairs({PENDING .. graph, PAYMENTS .. graph}) do
    local is_stream, tail = pcall(tail_of, key)
    if is_stream and tail and trim_before(key, tail[1]) then return 1 end
end
call('DEL', PAYMENTS .. graph, PENDING .. graph, EARLY .. graph)
call('DEL', COOLDOWNS .. graph, COOLDOWN_AGES .. graph)
if call('ZREM', FEEDS, graph) == 1 then
    local state = fields_of({feed, call('HGETALL', feed)})
    for field in pairs(state) do
        local is_spent = field:find(':') and field ~= 'watches:' .. (state.watches or '')
        if is_spent then call('HDEL', feed, field) end
    end
    call('HSET', feed, 'matched', state.accepted or 0, 'folded', state.accepted or 0)
end
