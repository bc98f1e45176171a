"""Count patterns in large graphs to a stated error."""
