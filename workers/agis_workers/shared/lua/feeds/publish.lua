#!lua flags=allow-oom
-- Publish a chunk of a task's alerts, in order and once, however often the task is run.
--
-- PENDING..graph  stream: the items that wait for their outcome
-- FEED..graph     hash: matched, matched_entry, active, repeats, faults, and published:ITEM, which
--                 marks the last alert that is out of an item that is half published
-- EARLY..graph    hash: whole:ITEM, an outcome that waits for earlier ones; and their bytes
-- ALERTS          stream: format, follows, graph, watch, alert
-- ALERT_COUNTS    hash: exact:WATCH, capped:WATCH, held:WATCH, shadow:WATCH
-- RECEIPT..key    hash: from, to, published; and at the item's end alerts, repeats, answer
-- MATCHED         stream: task, ending, error
--
-- ARGV: the six values below, then each item with a part of its outcome. A part goes from the
-- mark `after` to the mark `upto`, which are empty at the item's two ends. It is published only
-- while its item is the first pending one and stands at `after`.
--
-- The reply is 'refused' if a part can be neither published nor kept, and 'more' if the script
-- must be called again with no parts. Otherwise a task that has an `ending` is reported.
--#include streams
--#include feeds/receipts
--#include feeds/cooldowns
local graph, task, ending, error_text, faults, keep_alerts = unpack(ARGV, 1, 6)
local feed, pending, early = FEED .. graph, PENDING .. graph, EARLY .. graph
local MOST_EARLY_BYTES = 32 * 2 ^ 20
local CHUNK, ALERT_WEIGHT, ITEM_WEIGHT = 2000000, 2000, 10000 -- as in publishing.py

local function report()
    call('XADD', MATCHED, 'MAXLEN', '~', 1000, '*', 'task', task, 'ending', ending,
        'error', error_text)
end

if ending == 'failed' then return report() end

local alerts, given = open(ALERTS), {}
local last_before = alerts.last
for i = 7, #ARGV, 2 do given[ARGV[i]] = ARGV[i + 1] end
for _, hash in ipairs({feed, early, ALERT_COUNTS, COOLDOWNS .. graph}) do
    call('HLEN', hash) -- or fail now
end
call('ZCARD', COOLDOWN_AGES .. graph)

local function add_alerts(receipt, own)
    local counts, first, published = {}, nil, 0
    for _, alert in ipairs(own) do
        local watch, json, is_capped, claim = unpack(alert)
        local groups = claim and claim_groups(graph, claim, json ~= 'held')
        local kind = is_capped and 'capped' or 'exact'
        if claim and not groups then
            kind = 'held'
        elseif json == 'shadow' then
            kind = 'shadow'
        else
            alerts:add('*', 'format', FEED_FORMAT, 'follows', alerts.last, 'graph', graph,
                'watch', watch, 'alert', groups and json:sub(1, -2) .. ',' .. groups .. '}' or json)
            first, published = first or alerts.last, published + 1
        end
        counts[kind .. ':' .. watch] = (counts[kind .. ':' .. watch] or 0) + 1
    end
    for field, count in pairs(counts) do
        if call('HGET', WATCHES, field:match(':(.*)')) then
            call('HINCRBY', ALERT_COUNTS, field, count)
        end
    end
    if first and receipt then
        call('HSETNX', receipt, 'from', first)
        call('HSET', receipt, 'to', alerts.last)
        call('HINCRBY', receipt, 'published', published)
    end
end

local function finish(id, item, receipt, part)
    if item.question == '' then
        local active = call('HGET', feed, 'active')
        if active and active ~= item.watches then call('HDEL', feed, 'watches:' .. active) end
        call('HSET', feed, 'matched', item.sequence, 'matched_entry', item.entry,
            'active', item.watches)
        call('HINCRBY', feed, 'repeats', part.repeats)
    end
    if receipt then
        call('HSET', receipt, 'alerts', call('HGET', receipt, 'published') or 0,
            'repeats', part.repeats, 'answer', part.answer)
        note_bytes(item.receipt, part.answer)
        call('PUBLISH', UPDATES, item.receipt .. ' live ')
    end
    call('HDEL', feed, 'published:' .. id)
    call('HDEL', early, id) -- an earlier release's, of any size; its item was matched again
    call('XDEL', pending, id)
end

local function take_early(id)
    local packed = call('HGET', early, 'whole:' .. id)
    if packed then
        call('HDEL', early, 'whole:' .. id)
        if call('HINCRBY', early, 'bytes', -#packed) <= 0 then call('HDEL', early, 'bytes') end
    end
    return packed
end

local function keep_early(id, packed)
    local part, bytes = cmsgpack.unpack(packed), (call('HGET', early, 'bytes') or 0) + #packed
    if part.after ~= '' or part.upto ~= '' or bytes > MOST_EARLY_BYTES then return false end
    if call('HSETNX', early, 'whole:' .. id, packed) == 1 then
        call('HSET', early, 'bytes', bytes)
    end
    return true
end

local room, has_more, is_refused = CHUNK, false, false
while true do
    local head = head_of(pending)
    if not head then break end
    local id, item = head[1], fields_of(head)
    has_more = room <= 0 and not given[id]
    if has_more then break end
    local kept = take_early(id)
    local packed = given[id] or kept
    if not packed then break end
    local part = cmsgpack.unpack(packed)
    if part.after ~= (call('HGET', feed, 'published:' .. id) or '') then
        is_refused = given[id] ~= nil
        break
    end
    local receipt = call('HLEN', RECEIPT .. item.receipt) > 0 and RECEIPT .. item.receipt
    given[id], room = nil, room - #packed - ALERT_WEIGHT * #part.alerts - ITEM_WEIGHT
    add_alerts(receipt, part.alerts)
    if part.upto ~= '' then
        call('HSET', feed, 'published:' .. id, part.upto)
        break
    end
    finish(id, item, receipt, part)
end
for id, packed in pairs(given) do
    if not is_refused and #call('XRANGE', pending, id, id) > 0 then
        is_refused = not keep_early(id, packed)
    end
end
if alerts.last ~= last_before then call('PUBLISH', UPDATES, ALERTS_SUBJECT .. ' live ') end
if alerts.last ~= last_before or #ARGV == 6 then
    has_more = alerts:bound(keep_alerts, stream_size()) or has_more
end
if faults ~= '' then call('HSET', feed, 'faults', faults) end
if is_refused then return 'refused' end
if has_more then return 'more' end
if ending ~= '' then report() end
