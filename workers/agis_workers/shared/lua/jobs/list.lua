#!lua flags=allow-oom
-- A page of ids: unfinished jobs, then ended ones; each newest first.
--
-- LIVE, ENDED  sorted sets: jobs, by the time of acceptance and of ending
local skip, wanted, ids = tonumber(ARGV[1]), tonumber(ARGV[2]), {}
for _, set in ipairs({LIVE, ENDED}) do
    if #ids < wanted then
        for _, id in ipairs(call('ZRANGE', set, skip, skip + wanted - #ids - 1, 'REV')) do
            table.insert(ids, id)
        end
    end
    skip = math.max(0, skip - call('ZCARD', set))
end
return ids
