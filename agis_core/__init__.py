"""Count patterns in large graphs to a stated error.

What this module exports is the library's whole public surface.
"""

from agis_core.errors import AgisError, InputError
from agis_core.estimate.counting import count
from agis_core.estimate.result import RankedVertex, Result, Status
from agis_core.graph.graph import Graph
from agis_core.graph.opening import open_graph
from agis_core.motifs.local import census
from agis_core.motifs.table import Census, ShapeCount

__all__ = [
    "AgisError",
    "Census",
    "Graph",
    "InputError",
    "RankedVertex",
    "Result",
    "ShapeCount",
    "Status",
    "census",
    "count",
    "open_graph",
]
