#!lua flags=allow-oom
-- A script, so that accepted payments get their alerts even when Redis is full.
--
-- TASKS..worker  list: its Celery queue, which nobody would delete once the worker is forgotten
-- WORKER_LEASES  sorted set: the workers that are known
local worker, message = unpack(ARGV)
if not call('ZSCORE', WORKER_LEASES, worker) then return 0 end
return call('LPUSH', TASKS .. worker, message)
