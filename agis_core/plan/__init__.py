"""Turn a pattern and a graph's statistics into the tables that the kernels follow."""
