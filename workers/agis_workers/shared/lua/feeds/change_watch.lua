#!lua flags=allow-oom
-- Set a watch, or with none given delete it, and give its graph a new set of watches.
--
-- WATCHES       hash: by name, the watch's format, graph and JSON, with spaces between
-- ALERT_COUNTS  hash: exact:NAME, capped:NAME
-- FEEDS         sorted set: the graphs that have feeds
-- FEED..graph   hash: watches (the set that stands), used (the last entry's), watches:SET, faults
local new_set, most, name, watch = unpack(ARGV)
local before = call('HGET', WATCHES, name)
if not before and not watch then return 'unknown' end
if not before and call('HLEN', WATCHES) >= tonumber(most) then return 'full' end
if watch then
    local MOST_BYTES, bytes = 16 * 2 ^ 20, #watch - #(before or '')
    for _, text in ipairs(call('HGETALL', WATCHES)) do bytes = bytes + #text end
    if bytes > MOST_BYTES then return 'full' end
    call('HSET', WATCHES, name, watch)
else
    call('HDEL', WATCHES, name)
    call('HDEL', ALERT_COUNTS, 'exact:' .. name, 'capped:' .. name)
end

local function revise(graph)
    local feed, all, own = FEED .. graph, call('HGETALL', WATCHES), {}
    for i = 1, #all, 2 do
        local its_graph, start = all[i + 1]:match('^%d+ (%S+) ()')
        if its_graph == graph then
            table.insert(own, '"' .. all[i] .. '":' .. all[i + 1]:sub(start))
        end
    end
    local set, used = unpack(call('HMGET', feed, 'watches', 'used'))
    if set and set ~= used then call('HDEL', feed, 'watches:' .. set) end
    call('HSET', feed, 'watches', new_set,
        'watches:' .. new_set, '{' .. table.concat(own, ',') .. '}')
    call('HDEL', feed, 'faults')
end

if before then revise(before:match('^%d+ (%S+)')) end
if watch then
    revise(watch:match('^%d+ (%S+)'))
    call('ZADD', FEEDS, 0, watch:match('^%d+ (%S+)'))
end
return before or ''
