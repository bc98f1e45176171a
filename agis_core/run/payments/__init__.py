"""Run the batches of a query on payments."""
