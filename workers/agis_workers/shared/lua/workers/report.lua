#!lua flags=allow-oom
-- A script, so that jobs which were accepted can end even when Redis is full.
--
-- INBOX  stream: report
return call('XADD', INBOX, '*', 'report', ARGV[1])
