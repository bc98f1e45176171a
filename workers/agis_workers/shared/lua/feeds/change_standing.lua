#!lua flags=allow-oom
-- Set a standing count, or with none given delete it.
--
-- STANDING       hash: by name, its format, graph and JSON
-- STANDING_RUNS  hash: by name, its last run
local name, most, count = unpack(ARGV)
local before = call('HGET', STANDING, name)
if not before and not count then return 'unknown' end
if not before and call('HLEN', STANDING) >= tonumber(most) then return 'full' end
if count then call('HSET', STANDING, name, count) else call('HDEL', STANDING, name) end
if before ~= count then call('HDEL', STANDING_RUNS, name) end
return before or ''
