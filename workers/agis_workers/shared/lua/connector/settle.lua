#!lua flags=allow-oom
-- Move a sink past some alerts, which it has confirmed, does not want, or is given up on.
--
-- SINK..name    hash: cursor, delivered, given_up, gaps
-- FAILED..name  stream: format, alert, reason
--
-- With no cursor, the alerts are the failed ones up to `last`, which were sent again.
--#include streams
local name, cursor, last, delivered, gaps, alert, reason = unpack(ARGV)
local sink, failed = SINK .. name, open(FAILED .. name)
if cursor == '' then
    local sent = call('XRANGE', failed.key, '-', last)
    if #sent == 0 then return end -- another connector was first
    for _, entry in ipairs(sent) do call('XDEL', failed.key, entry[1]) end
elseif call('HGET', sink, 'cursor') == cursor then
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
