#!lua
-- Put a question behind the payments that were accepted so far.
--
-- RECEIPT..key  hash: first, and later the answer
--#include feeds/append
local MOST_PENDING, ANSWER_SECONDS = 100000, 300
if call('XLEN', PENDING .. graph) >= MOST_PENDING or pending:size() > stream_size() then
    return 'full'
end
call('HSET', RECEIPT .. receipt, 'first', accepted)
call('EXPIRE', RECEIPT .. receipt, ANSWER_SECONDS)
enqueue(last, payload)
return accepted
