#!lua flags=allow-oom
-- REFUSALS  hash: by HTTP status, the requests refused since the leader's last tick
--
-- ARGV: each status with its count.
for i = 1, #ARGV, 2 do call('HINCRBY', REFUSALS, ARGV[i], ARGV[i + 1]) end
