#!lua flags=allow-oom
-- Drop what is spent, and list the workers. One whose lease has ended is listed one last time.
--
-- INBOX, RESULTS  streams
-- ENDED           sorted set: jobs, by the time of ending
-- WORKERS         hash: each worker's heartbeat
-- WORKER_LEASES   sorted set: workers, by the end of their lease
-- TASKS..worker   list: its Celery queue
-- REFUSALS        hash: counts, by HTTP status
--#include leader/fence
--#include streams
local last_read, keep_ms = unpack(ARGV)
-- A failover has lost writes that the leader knows of, so its term is over.
if last_read ~= '0-0' and #call('XRANGE', INBOX, last_read, last_read) == 0 then return false end
trim_before(INBOX, last_read) -- what is left goes at the next tick
local oldest = math.max(0, now - keep_ms)
trim_before(RESULTS, oldest)
local expired = math.min(call('ZCOUNT', ENDED, '-inf', oldest), MOST_TRIMMED)
if expired > 0 then call('ZPOPMIN', ENDED, expired) end
local leases, workers = call('ZRANGE', WORKER_LEASES, 0, -1, 'WITHSCORES'), {}
for i = 1, #leases, 2 do
    local name, alive = leases[i], tonumber(leases[i + 1]) > now
    table.insert(workers, {call('HGET', WORKERS, name) or '', alive and 1 or 0})
    if not alive then
        call('ZREM', WORKER_LEASES, name)
        call('HDEL', WORKERS, name)
        call('DEL', TASKS .. name)
    end
end
local refusals = call('HGETALL', REFUSALS)
call('DEL', REFUSALS)
return {workers, refusals}
