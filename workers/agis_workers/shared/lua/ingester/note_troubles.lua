#!lua flags=allow-oom
-- TROUBLES  hash: by duty, JSON that says what is wrong with which graphs
local duty, troubles = unpack(ARGV)
call('HSET', TROUBLES, duty, troubles)
