"""The inner loops of preparing a graph."""
