#!lua flags=allow-oom
-- Set a watch, or with none given delete it.
--
-- WATCHES  hash
--#include feeds/watches
local name, watch = ARGV[3], ARGV[4]
local all = all_watches()
local before = all[name]
if not before and not watch then return 'unknown' end
all[name] = watch
if watch and not have_room(all) then return 'full' end
if watch then call('HSET', WATCHES, name, watch) else delete(name) end
if before then revise(graph_of(before), all) end
if watch then revise(graph_of(watch), all) end
return before or ''
