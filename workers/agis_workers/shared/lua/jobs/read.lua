#!lua flags=allow-oom
-- Whether an aggregator leads, each job that exists as {id, view, has ended}, and how many of the
-- jobs were looked at: fewer if they are large.
--
-- JOB..id  hash: view
-- LIVE     sorted set: unfinished jobs
-- LEADER   string: the leader's lease
--
-- ARGV: the jobs.
local found, seen, room = {}, 0, 8 * 2 ^ 20
for _, id in ipairs(ARGV) do
    local view = call('HGET', JOB .. id, 'view')
    if view then table.insert(found, {id, view, call('ZSCORE', LIVE, id) and 0 or 1}) end
    seen, room = seen + 1, room - #(view or '')
    if room <= 0 then break end
end
return {call('EXISTS', LEADER), found, seen}
