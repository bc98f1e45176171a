#!lua flags=allow-oom
-- An outcome waits until every earlier item has its own, and is published only while its item is
-- pending. So alerts come in order and once, however often a task is run.
--
-- ARGV: the graph, the task, how many alerts to keep and how long (ms), the faults of its watches,
-- and then each item with its outcome.
local feed, pending, early = FEED .. ARGV[1], PENDING .. ARGV[1], EARLY .. ARGV[1]
local outcomes, newest = {}, nil
for i = 6, #ARGV, 2 do outcomes[ARGV[i]] = ARGV[i + 1] end

local function publish(item, outcome)
    local first, last, counts = '', '', {}
    for _, alert in ipairs(outcome.alerts) do
        newest = newest
            or (call('XREVRANGE', ALERTS, '+', '-', 'COUNT', 1)[1] or {'0-0'})[1]
        newest = call('XADD', ALERTS, '*', 'format', FEED_FORMAT, 'follows', newest,
            'watch', alert[1], 'alert', alert[2])
        first, last = first == '' and newest or first, newest
        local field = (alert[3] and 'capped:' or 'exact:') .. alert[1]
        counts[field] = (counts[field] or 0) + 1
    end
    for field, count in pairs(counts) do
        if call('HGET', WATCHES, field:match(':(.*)')) then
            call('HINCRBY', ALERT_COUNTS, field, count)
        end
    end
    if item.question == '' then
        local active = call('HGET', feed, 'active')
        if active and active ~= item.watches then call('HDEL', feed, 'watches:' .. active) end
        call('HSET', feed, 'matched', item.sequence, 'matched_entry', item.entry,
            'active', item.watches)
        call('HINCRBY', feed, 'repeats', outcome.repeats)
    end
    if call('EXISTS', RECEIPT .. item.receipt) == 1 then
        call('HSET', RECEIPT .. item.receipt, 'alerts', #outcome.alerts, 'from', first,
            'to', last, 'repeats', outcome.repeats, 'answer', outcome.answer)
        call('PUBLISH', UPDATES, item.receipt .. ' live ')
    end
end

while true do
    local head = call('XRANGE', pending, '-', '+', 'COUNT', 1)[1]
    local outcome = head and (outcomes[head[1]] or call('HGET', early, head[1]))
    if not outcome then break end
    local item = {}
    for i = 1, #head[2], 2 do item[head[2][i]] = head[2][i + 1] end
    publish(item, cmsgpack.unpack(outcome))
    call('XDEL', pending, head[1])
    call('HDEL', early, head[1])
end
for id, outcome in pairs(outcomes) do
    if #call('XRANGE', pending, id, id) > 0 then call('HSET', early, id, outcome) end
end
if newest then
    call('XTRIM', ALERTS, 'MAXLEN', '~', ARGV[3])
    call('XTRIM', ALERTS, 'MINID', '~', math.max(0, now - ARGV[4]))
    call('PUBLISH', UPDATES, ALERTS_SUBJECT .. ' live ')
end
if ARGV[5] ~= '' then call('HSET', feed, 'faults', ARGV[5]) end
call('XADD', MATCHED, 'MAXLEN', '~', 1000, '*', 'task', ARGV[2], 'items', (#ARGV - 5) / 2)
