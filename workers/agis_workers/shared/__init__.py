"""What the API, the aggregator and the workers share. Nothing here imports numba."""
