"""The feeds in Redis: each graph's accepted payments, its watches, and their alerts."""
