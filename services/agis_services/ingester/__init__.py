"""The ingester, which takes accepted payments to the workers and then into the catalog."""
