#!lua flags=allow-oom
-- LEADER  string: the leader's term
--#include leader/fence
return call('DEL', LEADER)
