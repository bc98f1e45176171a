-- Begins every script, after the names of the keys.

-- Scripts never call Redis themselves: Redis 7.2.0 to 7.2.4 would pass the number 100,000,000 on
-- as 1e+8, which is no integer to any command.
local function call(...)
    local words = {...}
    for i = 2, #words do
        if type(words[i]) == 'number' then words[i] = string.format('%.0f', words[i]) end
    end
    local reply = redis.pcall(unpack(words))
    if type(reply) == 'table' and reply.err then
        if reply.err:find('^WRONGTYPE') then
            reply.err = 'WRONGTYPE The key ' .. words[2] .. ' is of the wrong type; delete it.'
        end
        error(reply)
    end
    return reply
end

local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000) -- ms
