"""The arrays of an opened graph, and their format on disk."""
