"""Exact search: a cursor over the matches of some roots, and the shards of a whole search."""
