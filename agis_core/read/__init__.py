"""Read every kind of source as a table of rows."""
