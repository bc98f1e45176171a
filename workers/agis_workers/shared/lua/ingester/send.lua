#!lua flags=allow-oom
-- A script, so that accepted payments get their alerts even when Redis is full.
--
-- TASKS..worker  list: its Celery queue
local worker, message = unpack(ARGV)
return call('LPUSH', TASKS .. worker, message)
