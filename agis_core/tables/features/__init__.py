"""Features for models: a row for each account, or for each payment."""
