"""What a query on payments means on one graph. Nothing here needs numba."""
