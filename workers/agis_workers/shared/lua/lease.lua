#!lua flags=allow-oom
-- Take or renew the lease, or with a lease of 0 give it up.
--
-- INGESTER or CONNECTOR  string: the holder, which expires with its lease
local key, name, lease_ms = unpack(ARGV)
local holder = call('GET', key)
if holder and holder ~= name then return 0 end
if lease_ms == '0' then return call('DEL', key) end
if call('PTTL', key) < 0.8 * lease_ms then call('SET', key, name, 'PX', lease_ms) end
return 1
