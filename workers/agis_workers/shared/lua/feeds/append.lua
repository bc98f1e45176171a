-- Begins each script that adds to a feed.
--
-- FEEDS            sorted set: the graphs that have feeds
-- FEED..graph      hash: accepted, folded, payments, watches, used, last:ORIGIN; voided, the last
--                  void or replacement; columns:ORIGIN, a line for each new column
-- PAYMENTS..graph  stream: format, follows, origin, first, block, kind (empty for payments)
-- PENDING..graph   stream: the items that wait for their outcome
--
-- ARGV begins with what accepting.arguments gives.
--#include streams
local graph, origin, edits, receipt, digest = unpack(ARGV, 1, 5)
local streamed, folded_ms, count = tonumber(ARGV[6]), tonumber(ARGV[7]), tonumber(ARGV[8])
local backlog, keep_requests, keep_seconds = tonumber(ARGV[9]), tonumber(ARGV[10]), ARGV[11]
local payload, kind, new_columns, feed = ARGV[12], ARGV[13], ARGV[14], FEED .. graph
local state = call('HMGET', feed, 'accepted', 'folded', 'watches', 'last:' .. origin)
-- The catalog's word on what is folded outlives a Redis that is lost.
local accepted = math.max(tonumber(state[1]) or 0, streamed)
local unfolded = accepted - math.max(tonumber(state[2]) or 0, streamed)
local watches, last = state[3] or '', state[4] or '0-0'
local payments, pending = open(PAYMENTS .. graph), open(PENDING .. graph)

local function enqueue(entry, question)
    pending:add('*', 'entry', entry, 'payments', count, 'origin', origin,
        'edits', edits, 'watches', watches, 'question', question, 'receipt', receipt,
        'sequence', accepted + count, 'kind', kind)
    call('ZADD', FEEDS, 0, graph)
end

local function note_columns()
    local field, MOST_BYTES = 'columns:' .. origin, 2 ^ 18
    local known = call('HGET', feed, field) or ''
    for line in new_columns:gmatch('[^\n]+\n') do
        if #known < MOST_BYTES and not known:find(line, 1, true) then known = known .. line end
    end
    call('HSET', feed, field, known)
end

-- False if the backlog has no room for the payments.
local function append()
    if count == 0 then return true end
    local is_full = unfolded + count > backlog or payments:size() + #payload > backlog_size()
    if unfolded > 0 and is_full then return false end
    local is_behind = now <= folded_ms and time_of(last) <= folded_ms
    local entry = payments:add(is_behind and string.format('%.0f-*', folded_ms + 1) or '*',
        'format', kind == '' and FEED_FORMAT or CORRECTION_FORMAT, 'follows', last,
        'origin', origin, 'first', accepted + 1, 'block', payload, 'kind', kind)
    call('HSET', feed, 'accepted', accepted + count, 'last:' .. origin, entry, 'used', watches)
    if kind == '' or kind == 'replacements' then call('HINCRBY', feed, 'payments', count) end
    if kind == 'voids' or kind == 'replacements' then
        call('HSET', feed, 'voided', accepted + count)
    end
    if new_columns ~= '' then note_columns() end
    enqueue(entry, '')
    return true
end
