"""The `agis` command."""
