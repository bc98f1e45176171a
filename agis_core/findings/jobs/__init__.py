"""Make a table on many workers: its parts and the table itself go through a shared folder."""
