#!lua
-- Redis refuses this script, which lacks allow-oom, while it is full. It touches no key.
return 1
