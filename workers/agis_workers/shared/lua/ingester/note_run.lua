#!lua flags=allow-oom
-- Note a standing count's run, unless the count was changed since it was read.
--
-- STANDING, STANDING_RUNS  hashes, by name
local name, as_read, run = unpack(ARGV)
if call('HGET', STANDING, name) == as_read then call('HSET', STANDING_RUNS, name, run) end
