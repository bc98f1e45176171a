"""Patterns, conditions and options, and binding them to a graph. Nothing here needs numba."""
