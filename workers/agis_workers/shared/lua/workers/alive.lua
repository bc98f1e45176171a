-- The heartbeats of the workers whose leases last.
--
-- WORKERS        hash: each worker's heartbeat
-- WORKER_LEASES  sorted set: workers, by the end of their lease
local function live_workers()
    local workers = {}
    for _, name in ipairs(call('ZRANGEBYSCORE', WORKER_LEASES, now + 1, '+inf')) do
        table.insert(workers, call('HGET', WORKERS, name) or '')
    end
    return workers
end
