#!lua flags=allow-oom
-- Add what an API has counted to one of these.
--
-- REFUSALS  hash: by HTTP status, the requests refused since the leader's last tick
-- CHECKS    hash: checks by outcome and by duration, and their microseconds
--
-- ARGV: the key, then each field with its count.
for i = 2, #ARGV, 2 do call('HINCRBY', ARGV[1], ARGV[i], ARGV[i + 1]) end
