#!lua flags=allow-oom
-- Add to the log of changes, and return the entry's id. Watches can be changed when Redis is full.
--
-- CHANGES  stream: format, change
--#include streams
local keep, change = unpack(ARGV)
local changes = open(CHANGES)
local id = changes:add('*', 'format', FEED_FORMAT, 'change', change)
changes:bound(keep, stream_size() / 4)
return id
