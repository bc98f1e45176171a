#!lua flags=allow-oom
-- Put a copy in the place of a stream. The copy gets what was added since, and loses what has gone.
-- Redis keeps the bytes of a deleted entry for as long as any of its neighbours; a copy has none.
--
-- ARGV: the stream, its copy, and the last entry that was copied.
--#include streams
local stream, copy, last = unpack(ARGV)
if call('EXISTS', stream) == 0 then return call('DEL', copy) end
for _, entry in ipairs(call('XRANGE', stream, '(' .. last, '+')) do
    call('XADD', copy, entry[1], unpack(entry[2]))
end
local head, newest = head_of(stream), fields_of({stream, call('XINFO', 'STREAM', stream)})
newest = newest['last-generated-id']
if newest == '0-0' then return end
if call('EXISTS', copy) == 0 then call('XADD', copy, 'MAXLEN', 0, newest, '', '') end
if head then call('XTRIM', copy, 'MINID', head[1]) else call('XTRIM', copy, 'MAXLEN', 0) end
call('XSETID', copy, newest)
call('UNLINK', stream)
call('RENAME', copy, stream)
