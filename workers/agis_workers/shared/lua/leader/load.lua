#!lua flags=allow-oom
-- Each job as {age, spec, progress, cancel}, or {} if it has ended.
--
-- JOB..id  hash: spec, progress, cancel
-- LIVE     sorted set: unfinished jobs, by the time of acceptance
--
-- ARGV: after how many bytes to stop, then the jobs.
--#include leader/fence
local jobs, room = {}, tonumber(ARGV[1])
for i = 2, #ARGV do
    local accepted = call('ZSCORE', LIVE, ARGV[i])
    local job = call('HMGET', JOB .. ARGV[i], 'spec', 'progress', 'cancel')
    local spec, progress, cancel = job[1] or '', job[2] or '', job[3] or ''
    table.insert(jobs, accepted and {now - accepted, spec, progress, cancel} or {})
    room = room - #progress
    if room <= 0 then break end
end
return jobs
