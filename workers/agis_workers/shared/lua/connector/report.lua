#!lua flags=allow-oom
-- Tell how the sources and sinks are doing, and start a new sink from when its file was written.
--
-- CONNECTORS  string: JSON of the file's problem, and each one's name, trouble and lag
-- SINK..name  hash: cursor
--
-- ARGV: the report, that time in ms, and the sinks' names.
local report, written = ARGV[1], math.min(tonumber(ARGV[2]), now - 1)
for i = 3, #ARGV do call('HSETNX', SINK .. ARGV[i], 'cursor', string.format('%.0f-0', written)) end
if call('GET', CONNECTORS) ~= report then call('SET', CONNECTORS, report) end
