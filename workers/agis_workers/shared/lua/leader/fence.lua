-- Begins each of a leader's scripts, which answers nil if its term is over. Any use renews the
-- lease, so a leader that is working through a long queue keeps it.
--
-- LEADER  string: the leader's term, which expires with its lease
--
-- It takes the first two of ARGV away.
local term = table.remove(ARGV, 1)
local lease_ms = table.remove(ARGV, 1)
if call('GET', LEADER) ~= term then return false end
if call('PTTL', LEADER) < 0.9 * lease_ms then call('PEXPIRE', LEADER, lease_ms) end
