-- Streams that are bounded in entries and in bytes. Each entry's last field, `offset`, is the
-- bytes that were added before it, so a stream's two ends give its size.
--
-- DROPPED      hash: by stream, the entries that were dropped to make room
-- STREAM_SIZE  string: the bytes that a stream of live payments may take, as the ingester says
--
-- Redis serves nobody while a script runs. So a trim does a bounded part of its work, and returns
-- true if it must be called again.
local ENTRY_BYTES = 100 -- what Redis spends on an entry, beside its values
local MOST_TRIMMED, MOST_WEIGHED = 2000, 500

local function head_of(stream) return call('XRANGE', stream, '-', '+', 'COUNT', 1)[1] end
local function tail_of(stream) return call('XREVRANGE', stream, '+', '-', 'COUNT', 1)[1] end
local function time_of(id) return tonumber(id:match('%d+')) end

local function stream_size() return tonumber(call('GET', STREAM_SIZE)) or math.huge end
-- For each graph's unfolded payments. So one whose folds fail cannot fill Redis.
local function backlog_size() return 2 * stream_size() end

local function fields_of(entry)
    local fields = {}
    for i = 1, #entry[2], 2 do fields[entry[2][i]] = entry[2][i + 1] end
    return fields
end

local function bytes_in(words)
    local bytes = ENTRY_BYTES
    for i = 2, #words, 2 do bytes = bytes + (type(words[i]) == 'string' and #words[i] or 0) end
    return bytes
end

local Stream = {}
Stream.__index = Stream

-- It fails on a key of the wrong type. Redis undoes nothing, so open streams before any write.
local function open(key)
    local stream, tail = setmetatable({key = key, last = '0-0', offset = 0}, Stream), tail_of(key)
    if tail then
        stream.last, stream.offset = tail[1], (fields_of(tail).offset or 0) + bytes_in(tail[2])
    end
    return stream
end

function Stream:add(id, ...)
    local words = {...}
    local bytes = bytes_in(words)
    words[#words + 1] = 'offset'
    words[#words + 1] = self.offset
    self.last, self.offset = call('XADD', self.key, id, unpack(words)), self.offset + bytes
    return self.last
end

-- Its bytes, and its first entry. Entries of earlier releases have no offset, and are estimated.
function Stream:size()
    local head = head_of(self.key)
    if not head then return 0 end
    local offset = fields_of(head).offset
    if offset then return self.offset - offset, head end
    return math.max(self.offset, call('XLEN', self.key) * bytes_in(head[2])), head
end

-- Drop the oldest entries, but never the last. `on_drop` is given those that go for their bytes.
function Stream:bound(most_entries, most_bytes, on_drop)
    local length = call('XLEN', self.key)
    local kept = math.max(math.min(length, most_entries), length - MOST_TRIMMED)
    if kept < length then call('XTRIM', self.key, 'MAXLEN', kept) end
    local has_more, weighed = kept > tonumber(most_entries), 0
    while kept > 1 and not has_more do
        local bytes, head = self:size()
        if bytes <= tonumber(most_bytes) then break end
        if on_drop then on_drop(fields_of(head)) end
        kept = kept - call('XTRIM', self.key, 'MAXLEN', kept - 1)
        weighed = weighed + 1 + bytes_in(head[2]) / 10000
        has_more = weighed >= MOST_WEIGHED
    end
    if kept < length then call('HINCRBY', DROPPED, self.key, length - kept) end
    return has_more
end

local function trim_before(key, id)
    -- Only an approximate trim takes a limit. It stops within a node, of 100 entries, of either.
    if call('XTRIM', key, 'MINID', '~', id, 'LIMIT', MOST_TRIMMED) > MOST_TRIMMED / 2 then
        return true
    end
    call('XTRIM', key, 'MINID', id)
    return false
end
