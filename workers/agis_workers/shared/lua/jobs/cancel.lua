#!lua flags=allow-oom
-- Ask the aggregator, once, to end an unfinished job.
--
-- JOB..id  hash: cancel
-- LIVE     sorted set: unfinished jobs
-- INBOX    stream: job
local id = ARGV[1]
if call('ZSCORE', LIVE, id) and call('HSETNX', JOB .. id, 'cancel', 1) == 1 then
    call('XADD', INBOX, '*', 'job', id)
end
