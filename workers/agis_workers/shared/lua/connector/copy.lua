#!lua
-- Add a source's messages to an incoming stream and move its offsets, in one step.
--
-- OFFSETS          hash: by cluster, group, topic and graph, the JSON of each partition's offset
-- SOURCE..name     hash: messages, missed; last and earlier, the ends of its last two chunks
-- INCOMING..graph  stream: json, agis_origin
--
-- ARGV: the six values below, then each message's value and origin.
local name, graph, field, before, after, missed = unpack(ARGV, 1, 6)
local source, incoming = SOURCE .. name, INCOMING .. graph
if (call('HGET', OFFSETS, field) or '') ~= before then return 'moved' end
local last, earlier = unpack(call('HMGET', source, 'last', 'earlier'))
if #ARGV > 6 then
    -- Two chunks may wait. The rest is better kept in Kafka.
    if #call('XRANGE', incoming, '-', earlier or '0-0', 'COUNT', 1) > 0 then return 'full' end
    call('HSET', source, 'earlier', last or '0-0')
    for i = 7, #ARGV, 2 do
        last = call('XADD', incoming, '*', 'json', ARGV[i], 'agis_origin', ARGV[i + 1])
    end
    call('HSET', source, 'last', last)
    call('HINCRBY', source, 'messages', (#ARGV - 6) / 2)
end
call('HINCRBY', source, 'missed', missed)
call('HSET', OFFSETS, field, after)
