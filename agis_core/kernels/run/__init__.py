"""The inner loops of a baseline's random copies."""
