#!lua flags=allow-oom
-- The graph version of each unfinished job.
--
-- JOB..id  hash: graph_version
-- LIVE     sorted set: unfinished jobs
local versions = {}
for _, id in ipairs(call('ZRANGE', LIVE, 0, -1)) do
    table.insert(versions, call('HGET', JOB .. id, 'graph_version') or '')
end
return versions
