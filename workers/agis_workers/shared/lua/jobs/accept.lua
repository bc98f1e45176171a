#!lua
-- Store jobs and tell the aggregator of them in one step, so that no crash can come between.
--
-- JOB..id           hash: graph_version, spec, view, idempotency
-- IDEMPOTENCY..key  string: the request's digest, then its job's id
-- LIVE              sorted set: unfinished jobs, by the time of acceptance
-- INBOX             stream: job
--
-- ARGV: the queue's limit, the request's digest, then five values for each job.
local limit, digest = tonumber(ARGV[1]), ARGV[2]
local ids, fresh = {}, {}
for i = 3, #ARGV, 5 do
    local earlier = ARGV[i + 1] ~= '' and call('GET', IDEMPOTENCY .. ARGV[i + 1])
    if earlier and earlier:sub(1, #digest) ~= digest then return 'conflict' end
    table.insert(ids, earlier and earlier:sub(#digest + 1) or ARGV[i])
    if earlier then
        -- A repeat writes too, or waiting for replicas would have nothing to wait for.
        call('SET', IDEMPOTENCY .. ARGV[i + 1], earlier, 'KEEPTTL')
    else
        table.insert(fresh, i)
    end
end
if #fresh > 0 and call('ZCARD', LIVE) + #fresh > limit then return 'full' end
for _, i in ipairs(fresh) do
    local id, key, version, spec, view = unpack(ARGV, i, i + 4)
    call('HSET', JOB .. id, 'graph_version', version, 'spec', spec, 'view', view,
        'idempotency', key)
    if key ~= '' then call('SET', IDEMPOTENCY .. key, digest .. id) end
    call('ZADD', LIVE, now, id)
    call('XADD', INBOX, '*', 'job', id)
end
return ids
