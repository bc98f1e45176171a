#!lua flags=allow-oom
-- XRANGE or XREVRANGE on the alerts, which also stops after so many bytes.
--
-- ALERTS  stream; or that of a fifth argument, FAILED..name
--#include streams
local command, start, last, limit = ARGV[1], ARGV[2], ARGV[3], tonumber(ARGV[4])
local stream = ARGV[5] or ALERTS
local found, room = {}, 8 * 2 ^ 20
while #found < limit and room > 0 do
    local page = call(command, stream, start, last, 'COUNT', math.min(16, limit - #found))
    for _, entry in ipairs(page) do
        table.insert(found, entry)
        room = room - bytes_in(entry[2])
    end
    if #page == 0 then break end
    start = '(' .. page[#page][1]
end
return found
