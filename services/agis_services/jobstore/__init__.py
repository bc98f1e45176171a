"""Jobs in Redis. Every change of state is one script, so a crash leaves it whole or undone."""
