#!lua flags=allow-oom
-- Replace all of a graph's watches in one step, and return the names and watches that it had.
--
-- WATCHES  hash
--
-- Further ARGV: the graph, 1 for a dry run, and then each name and watch.
--#include feeds/watches
local graph, is_dry = ARGV[3], ARGV[4] == '1'
local all, before = all_watches(), {}
for name, watch in pairs(all) do
    if graph_of(watch) == graph then
        table.insert(before, {name, watch})
        all[name] = nil
    end
end
for i = 5, #ARGV, 2 do
    if all[ARGV[i]] then return 'taken ' .. ARGV[i] end
    all[ARGV[i]] = ARGV[i + 1]
end
if not have_room(all) then return 'full' end
if is_dry then return before end
for _, old in ipairs(before) do
    if not all[old[1]] then delete(old[1]) end
end
for i = 5, #ARGV, 2 do call('HSET', WATCHES, ARGV[i], ARGV[i + 1]) end
revise(graph, all)
return before
