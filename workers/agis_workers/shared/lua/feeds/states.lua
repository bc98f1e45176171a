#!lua flags=allow-oom
-- How far a feed has got, as states.read_states reads it.
--
-- FEED..graph  hash: its counters
-- PAYMENTS..graph, PENDING..graph, INCOMING..graph  streams
-- INGESTER     string: the ingester's lease
-- TROUBLES     hash: by duty
--#include streams
--#include workers/alive
local graph = ARGV[1]

-- A key of the wrong type reads as empty. The duty that needs it names it among the troubles.
local function tried(...)
    local is_read, reply = pcall(...)
    return is_read and reply
end

local function age(stream)
    local head = tried(head_of, stream)
    return head and math.max(0, now - time_of(head[1])) or 0
end

local bytes = tried(function() return (open(PAYMENTS .. graph):size()) end) or 0
return {graph, age(PENDING .. graph), age(PAYMENTS .. graph),
    tried(call, 'XLEN', INCOMING .. graph) or 0, call('EXISTS', INGESTER),
    100 * bytes / backlog_size(), call('HGETALL', TROUBLES), live_workers(),
    tried(call, 'HMGET', FEED .. graph, 'matched_entry', 'faults',
        'accepted', 'matched', 'folded', 'payments', 'repeats', 'rejected', 'folds', 'overdue') or {}}
