"""From a query to the programs that the kernels follow. `plans.py` runs the passes in order."""
