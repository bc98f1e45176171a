"""Batches, their partials, the stopping rule and the local driver."""
