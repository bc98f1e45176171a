#!lua flags=allow-oom
-- Decide a result and publish it in one step. Only a job's first ending takes effect.
--
-- JOB..id           hash: view, idempotency
-- IDEMPOTENCY..key  string, which expires with its job
-- LIVE, ENDED       sorted sets: jobs, by the time of acceptance and of ending
-- RESULTS           stream: format, id, status, job
-- NAMED             hash: each named query's latest reading
-- UPDATES           channel
--#include leader/fence
--#include streams
local id, status, view, keep_seconds, keep_jobs, keep_bytes, name, reading = unpack(ARGV)
local results = open(RESULTS)
if call('ZREM', LIVE, id) == 0 then return 0 end

local function expire(job, after)
    local key = call('HGET', JOB .. job, 'idempotency')
    if key and key ~= '' then call('EXPIRE', IDEMPOTENCY .. key, after) end
    call('EXPIRE', JOB .. job, after)
end

call('HSET', JOB .. id, 'view', view)
call('HDEL', JOB .. id, 'spec', 'progress', 'cancel', 'graph_version')
expire(id, keep_seconds)
local surplus = math.min(100, call('ZCARD', ENDED) + 1 - keep_jobs)
for _ = 1, surplus do expire(call('ZPOPMIN', ENDED)[1], 0) end
call('ZADD', ENDED, now, id)
results:add('*', 'format', FORMAT_VERSION, 'id', id, 'status', status, 'job', view)
results:bound(keep_jobs, keep_bytes, function(result)
    call('ZREM', ENDED, result.id)
    expire(result.id, 0)
end)
if name then call('HSET', NAMED, name, reading) end
call('PUBLISH', UPDATES, id .. ' ended ' .. view)
return 1
