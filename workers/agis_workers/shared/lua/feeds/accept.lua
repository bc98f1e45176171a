#!lua
-- Accept a request's payments once, and return the sequence number of the first.
--
-- RECEIPT..key  hash: digest, first, withheld
-- RECEIPTS      sorted set: receipts, by age
--
-- Further ARGV: as JSON, the places of the payments that the graph's version refused.
--#include feeds/append
--#include feeds/receipts
local earlier = call('HMGET', RECEIPT .. receipt, 'digest', 'first')
if earlier[1] then
    if earlier[1] ~= digest then return 'conflict' end
    -- A repeat writes too, or waiting for replicas would have nothing to wait for.
    call('HSET', RECEIPT .. receipt, 'digest', digest)
    return tonumber(earlier[2])
end
if not append() then return 'full' end
call('HSET', RECEIPT .. receipt, 'digest', digest, 'first', accepted + 1, 'withheld', ARGV[#ARGV])
call('EXPIRE', RECEIPT .. receipt, keep_seconds)
call('ZADD', RECEIPTS, now, receipt)
note_bytes(receipt, ARGV[#ARGV])
bound_receipts(keep_requests, stream_size())
return accepted + 1
