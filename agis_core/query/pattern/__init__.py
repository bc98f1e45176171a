"""Patterns: their text, their presets and their symmetry."""
