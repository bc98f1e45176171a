#!lua flags=allow-oom
-- Whether an aggregator leads, and how many workers are alive.
--
-- LEADER         string: the leader's lease
-- WORKER_LEASES  sorted set: workers, by the end of their lease
return {call('EXISTS', LEADER), call('ZCOUNT', WORKER_LEASES, now + 1, '+inf')}
