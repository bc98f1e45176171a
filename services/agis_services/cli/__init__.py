"""The `agis` command."""

from agis_services.cli.app import main

__all__ = ["main"]
