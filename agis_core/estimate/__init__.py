"""Partials, the stopping rule and results. No numba: the aggregator lives on this."""
