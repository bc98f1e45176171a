#!lua flags=allow-oom
-- Save and announce the progress of an unfinished job.
--
-- JOB..id  hash: view, progress
-- LIVE     sorted set: unfinished jobs
-- UPDATES  channel
--#include leader/fence
local id, view, progress = unpack(ARGV)
if call('ZSCORE', LIVE, id) then
    call('HSET', JOB .. id, 'view', view, 'progress', progress)
    call('PUBLISH', UPDATES, id .. ' live ' .. view)
end
return 1
