#!lua flags=no-writes,allow-stale
-- Those of the command lines in ARGV that the ACL forbids. It touches no key.
local refused = {}
for _, line in ipairs(ARGV) do
    local words = {}
    for word in line:gmatch('%S+') do table.insert(words, word) end
    if not redis.acl_check_cmd(unpack(words)) then table.insert(refused, line) end
end
return refused
