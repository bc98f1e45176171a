"""Open a graph by file, folder or name."""
