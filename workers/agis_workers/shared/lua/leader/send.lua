#!lua flags=allow-oom
-- TASKS..worker  list: its Celery queue
--#include leader/fence
local worker, message = unpack(ARGV)
return call('LPUSH', TASKS .. worker, message)
