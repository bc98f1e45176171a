"""Have the kernels of watches ready before the first payment, as a worker must."""

from functools import cache
from itertools import product

import numpy as np
import pyarrow as pa

from agis_core.graph.arrays import Base
from agis_core.graph.graph import NO_LABEL, Graph, frozen
from agis_core.kernels.live.judging import features
from agis_core.kernels.tables.completed import ASKED
from agis_core.live.alerting import BoundWatch, candidates_on, count_anchored
from agis_core.live.features import new_lookup
from agis_core.live.live_graph import LiveGraph
from agis_core.live.watch import Watch
from agis_core.payments.history.windows import HistoryWindow
from agis_core.payments.rows import rows_of
from agis_core.prepare.appending.additions import compile_numbers
from agis_core.query.history import History
from agis_core.tables.features.completed import PATTERNS, new_search

_HISTORY = History("count", "pair")
_PAYMENT = pa.record_batch([["b"], ["a"], pa.nulls(1)], ["0", "1", "2"])


def compile_watches() -> None:
    compile_numbers()
    live = LiveGraph(_one_edge())
    live.add([_PAYMENT])
    with live.trial(_PAYMENT) as (_, arrivals):
        nothing = np.empty(0, features.PAYMENT), np.empty(0, features.SIDE)
        features.look_up_features(new_lookup(live), arrivals[:0], *nothing)
    for rows, kernel in product((live.rows, rows_of(live.graph)), PATTERNS):
        kernel(new_search(rows, 0), np.empty(0, ASKED), np.empty((0, 1), np.int64), 0)
    for has_width in (False, True):
        compile_matching(has_width=has_width, has_history=True)
        count_anchored(live, _watch(has_width), 1)
    live.remove(np.array([live.stored_rows]))
    window = HistoryWindow(live.graph, _HISTORY)
    list(window.fill(rows_of(live.graph), np.empty(1, np.int64)))


@cache
def compile_matching(*, has_width: bool, has_history: bool) -> None:
    """Only what a payment needs to alert on such a watch."""
    live = LiveGraph(_one_edge())
    (arrived,) = live.add([_PAYMENT])
    watches = {"": BoundWatch(live, _watch(has_width))}
    list(candidates_on(live, watches, [(1, arrived)], lambda _: {}))
    if has_history:
        HistoryWindow(live.graph, _HISTORY).of_arrivals(live.rows, live.arrivals(0, 1), hubs={})


def _watch(has_width: bool) -> Watch:
    pattern, vertex = ("fan-in-1+", "hub") if has_width else ("a->b->a", "a")
    return Watch.of({"pattern": pattern, "at": {vertex: "a"}})


def _one_edge() -> Graph:
    """From a to b."""
    base = Base(
        offsets=np.array([[0, 1, 2], [2, 3, 3], [3, 3, 4]], np.int64),
        neighbors=np.array([1, 0, 1, 0], np.int32),
        labels=np.full(2, NO_LABEL, np.int32),
        id_bytes=np.frombuffer(b"ab", np.uint8),
        id_offsets=np.arange(3, dtype=np.int64),
        id_rank=np.arange(2, dtype=np.int32),
        id_vertex=np.arange(2, dtype=np.int32),
    )
    return Graph("edge", True, (), {name: frozen(each) for name, each in base._asdict().items()})
