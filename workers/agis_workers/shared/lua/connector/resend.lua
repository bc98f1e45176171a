#!lua flags=allow-oom
-- Ask that the alerts on which a sink has failed so far be sent again, and return their number.
--
-- SINK..name    hash: resend_to
-- FAILED..name  stream
--#include streams
local sink, failed = SINK .. ARGV[1], FAILED .. ARGV[1]
local last = tail_of(failed)
if last then call('HSET', sink, 'resend_to', last[1]) end
return call('XLEN', failed)
