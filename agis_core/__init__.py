"""Count patterns in large graphs to a stated error.

What this module exports is the library's whole public surface.
"""

from agis_core.errors import AgisError, InputError
from agis_core.estimate.counting import count
from agis_core.estimate.result import RankedVertex, Result, Status
from agis_core.graph.graph import Graph
from agis_core.graph.opening import open_graph

__all__ = [
    "AgisError",
    "Graph",
    "InputError",
    "RankedVertex",
    "Result",
    "Status",
    "count",
    "open_graph",
]
