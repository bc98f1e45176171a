-- Begins each script that changes watches.
--
-- WATCHES       hash: by name, the watch's format, graph and JSON, with spaces between
-- ALERT_COUNTS  hash: KIND:NAME
-- FEEDS         sorted set: the graphs that have feeds
-- FEED..graph   hash: watches (the set that stands), used (the last entry's), watches:SET, faults
--
-- ARGV begins with a name for the new set, and how many watches there may be.
local new_set, most = ARGV[1], tonumber(ARGV[2])
local MOST_BYTES = 16 * 2 ^ 20

local function graph_of(watch) return watch:match('^%d+ (%S+)') end

local function all_watches()
    local words, all = call('HGETALL', WATCHES), {}
    for i = 1, #words, 2 do all[words[i]] = words[i + 1] end
    return all
end

local function have_room(all)
    local count, bytes = 0, 0
    for name, watch in pairs(all) do count, bytes = count + 1, bytes + #name + #watch end
    return count <= most and bytes <= MOST_BYTES
end

local function delete(name)
    call('HDEL', WATCHES, name)
    for _, kind in ipairs({'exact:', 'capped:', 'held:', 'shadow:'}) do
        call('HDEL', ALERT_COUNTS, kind .. name)
    end
end

-- Give a graph a new set of watches.
local function revise(graph, all)
    local feed, own = FEED .. graph, {}
    for name, watch in pairs(all) do
        if graph_of(watch) == graph then
            table.insert(own, '"' .. name .. '":' .. watch:match('^%d+ %S+ (.*)'))
        end
    end
    local set, used = unpack(call('HMGET', feed, 'watches', 'used'))
    if set and set ~= used then call('HDEL', feed, 'watches:' .. set) end
    call('HSET', feed, 'watches', new_set,
        'watches:' .. new_set, '{' .. table.concat(own, ',') .. '}')
    call('HDEL', feed, 'faults')
    if #own > 0 then call('ZADD', FEEDS, 0, graph) end
end
