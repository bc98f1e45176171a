#!lua flags=allow-oom
-- TASKS..worker  list: its Celery queue, which nobody would delete once the worker is forgotten
-- WORKER_LEASES  sorted set: the workers that are known
--#include leader/fence
local worker, message = unpack(ARGV)
if not call('ZSCORE', WORKER_LEASES, worker) then return 0 end
return call('LPUSH', TASKS .. worker, message)
