"""Count patterns in large graphs to a stated error.

What this module exports is the library's whole public surface.
"""

from agis_core.catalog.opening import open_graph
from agis_core.census.result import Census, ShapeCount
from agis_core.errors import AgisError, InputError
from agis_core.estimate.result import Baseline, RankedVertex, Result, Status
from agis_core.graph.graph import Graph
from agis_core.jobs.account import Account, account
from agis_core.jobs.backtest import backtest
from agis_core.jobs.census import census
from agis_core.jobs.count import count
from agis_core.jobs.features import features
from agis_core.jobs.matches import matches
from agis_core.jobs.reach import path, reach
from agis_core.jobs.scan import measure, scan
from agis_core.jobs.trace import trace
from agis_core.live.alert import Alert, Check
from agis_core.live.backtest import Backtest
from agis_core.live.watcher import Watcher
from agis_core.scan.cases import Case, Cases
from agis_core.scan.measurement import Measurement
from agis_core.tracing.trace import Trace

# `census` is this function, and its package is reached by `from agis_core.census.x import y`.
__all__ = [
    "Account",
    "AgisError",
    "Alert",
    "Backtest",
    "Baseline",
    "Case",
    "Cases",
    "Census",
    "Check",
    "Graph",
    "InputError",
    "Measurement",
    "RankedVertex",
    "Result",
    "ShapeCount",
    "Status",
    "Trace",
    "Watcher",
    "account",
    "backtest",
    "census",
    "count",
    "features",
    "matches",
    "measure",
    "open_graph",
    "path",
    "reach",
    "scan",
    "trace",
]
