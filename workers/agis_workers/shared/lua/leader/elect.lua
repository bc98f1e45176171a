#!lua flags=allow-oom
-- Begin a new term, if nobody else holds the lease.
--
-- LEADER  string: the leader's term, which expires with its lease
local last_term, term, lease_ms = unpack(ARGV)
if call('GET', LEADER) == last_term then call('DEL', LEADER) end
return call('SET', LEADER, term, 'NX', 'PX', lease_ms) and 1 or 0
