"""The inner loops of a scan."""
