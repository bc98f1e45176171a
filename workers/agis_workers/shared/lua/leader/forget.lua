#!lua flags=allow-oom
-- NAMED  hash: each named query's latest reading
--#include leader/fence
return call('HDEL', NAMED, ARGV[1])
