"""Run a query's batches, and drive them in this process."""
