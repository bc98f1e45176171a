"""A line of the catalog."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    name: str
    version: str
    vertices: int
    edges: int
    directed: bool
    labels: tuple[str, ...]
    added: str  # ISO 8601, in UTC
