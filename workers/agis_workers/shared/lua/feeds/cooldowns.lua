-- Hold back a group's alerts for a while after one is raised, as live/cooldowns.py does.
--
-- COOLDOWNS..graph      hash: by group, when its cooldown ends and how many it has held back
-- COOLDOWN_AGES..graph  sorted set: those groups, by when each last alerted
--
-- Times are texts of one length, since Lua's numbers would round them.
local MOST_GROUPS = 250000 -- of one graph. One that is forgotten alerts again early

-- Returns the JSON of the groups that may alert and what they held back, or nothing if none may.
local function claim_groups(graph, claim, may_alert)
    local time, cooldown_end, groups = unpack(claim)
    local cooldowns, ages, open, held = COOLDOWNS .. graph, COOLDOWN_AGES .. graph, {}, 0
    local ends, counts = {}, {}
    for i, group in ipairs(groups) do
        ends[i], counts[i] = (call('HGET', cooldowns, group[1]) or ' 0'):match('(%d*) (%d+)')
        if may_alert and ends[i] < time then
            table.insert(open, group[2])
            held = held + counts[i]
            call('HSET', cooldowns, group[1], cooldown_end .. ' 0')
            call('ZADD', ages, now, group[1])
        end
    end
    if #open == 0 then
        for i, group in ipairs(groups) do
            if ends[i] ~= '' then
                call('HSET', cooldowns, group[1], string.format('%s %.0f', ends[i], counts[i] + 1))
            end
        end
        return
    end
    for _ = 1, call('ZCARD', ages) - MOST_GROUPS do
        call('HDEL', cooldowns, call('ZPOPMIN', ages)[1])
    end
    return string.format('"groups":[%s],"held":%.0f', table.concat(open, ','), held)
end
