#!lua flags=allow-oom
-- Move a sink past some alerts, which it has confirmed, does not want, or is given up on.
--
-- SINK..name    hash: cursor, delivered, given_up, gaps
-- FAILED..name  stream: format, alert, reason
-- ALERTS        stream
--
-- With no cursor, the alerts are the failed ones up to `last`, which were sent again.
--#include streams
local name, cursor, last, delivered, gaps, alert, reason = unpack(ARGV)
local sink, failed = SINK .. name, open(FAILED .. name)

-- By a failover. The new primary raises it again, and under an earlier id if its clock is behind.
local function is_lost(entry)
    local nearest = call('XREVRANGE', ALERTS, entry, '-', 'COUNT', 1)[1]
    if nearest then return nearest[1] ~= entry end
    return not head_of(ALERTS)
end

if cursor == '' then
    local sent = call('XRANGE', failed.key, '-', last)
    if #sent == 0 then return end -- another connector was first
    for _, entry in ipairs(sent) do call('XDEL', failed.key, entry[1]) end
elseif call('HGET', sink, 'cursor') == cursor and not is_lost(last) then
    call('HSET', sink, 'cursor', last)
else
    return
end
if alert then
    local MOST_FAILED = 100000
    failed:add('*', 'format', FEED_FORMAT, 'alert', alert, 'reason', reason)
    local length = call('XLEN', failed.key)
    failed:bound(MOST_FAILED, stream_size() / 8)
    if call('XLEN', failed.key) < length then gaps = gaps + 1 end
    call('HINCRBY', sink, 'given_up', 1)
end
call('HINCRBY', sink, 'delivered', delivered)
call('HINCRBY', sink, 'gaps', gaps)
