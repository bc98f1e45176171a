#!lua flags=allow-oom
-- Take or renew the lease, or with a lease of 0 give it up.
--
-- INGESTER  string: the holder, which expires with its lease
local name, lease_ms = unpack(ARGV)
local holder = call('GET', INGESTER)
if holder and holder ~= name then return 0 end
if lease_ms == '0' then return call('DEL', INGESTER) end
if call('PTTL', INGESTER) < 0.8 * lease_ms then call('SET', INGESTER, name, 'PX', lease_ms) end
return 1
