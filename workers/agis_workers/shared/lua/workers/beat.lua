#!lua flags=allow-oom
-- Renew a worker's lease, and list those of its jobs that have ended.
--
-- WORKERS        hash: each worker's heartbeat
-- WORKER_LEASES  sorted set: workers, by the end of their lease
-- LIVE           sorted set: unfinished jobs
--
-- ARGV: the worker, its lease (ms), its heartbeat, then the jobs of its tasks.
local worker, lease_ms, heartbeat = unpack(ARGV, 1, 3)
call('HSET', WORKERS, worker, heartbeat)
call('ZADD', WORKER_LEASES, now + lease_ms, worker)
local ended = {}
for i = 4, #ARGV do
    if not call('ZSCORE', LIVE, ARGV[i]) then table.insert(ended, ARGV[i]) end
end
return ended
