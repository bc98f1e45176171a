"""The matcher: patterns of payments, laid edge by edge on lists that are sorted by time."""
