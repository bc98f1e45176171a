#!lua flags=allow-oom
-- Whether an aggregator leads, and each job that exists as {id, view, has ended}.
--
-- JOB..id  hash: view
-- LIVE     sorted set: unfinished jobs
-- LEADER   string: the leader's lease
--
-- ARGV: the jobs.
local found = {}
for _, id in ipairs(ARGV) do
    local view = call('HGET', JOB .. id, 'view')
    if view then table.insert(found, {id, view, call('ZSCORE', LIVE, id) and 0 or 1}) end
end
return {call('EXISTS', LEADER), found}
