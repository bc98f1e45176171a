-- Begins every script, after the names of the keys.

-- Scripts never use redis.call themselves: Redis 7.2.0 to 7.2.4 would pass the number
-- 100,000,000 on as 1e+8, which is no integer to any command.
local function call(...)
    local words = {...}
    for i = 2, #words do
        if type(words[i]) == 'number' then words[i] = string.format('%.0f', words[i]) end
    end
    return redis.call(unpack(words))
end

-- A stream's first entry as {id, fields}, or nil.
local function head_of(stream)
    return call('XRANGE', stream, '-', '+', 'COUNT', 1)[1]
end

local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000) -- ms
