"""Have the kernels of watches ready before the first payment, as a worker must."""

import numpy as np
import pyarrow as pa

from agis_core.graph.arrays import Base
from agis_core.graph.graph import NO_LABEL, Graph, frozen
from agis_core.kernels.live.judging import features
from agis_core.live.alerting import BoundWatch, candidates_on, count_anchored
from agis_core.live.features import new_lookup
from agis_core.live.live_graph import LiveGraph
from agis_core.live.watch import Watch
from agis_core.payments.history.windows import HistoryWindow
from agis_core.payments.rows import rows_of
from agis_core.prepare.appending.additions import compile_numbers
from agis_core.query.history import History


def compile_watches() -> None:
    compile_numbers()
    live = LiveGraph(_one_edge())
    block = pa.record_batch([["b"], ["a"], pa.nulls(1)], ["0", "1", "2"])
    (arrived,) = live.add([block])
    with live.trial(block) as (_, arrivals):
        nothing = np.empty(0, features.PAYMENT), np.empty(0, features.SIDE)
        features.look_up_features(new_lookup(live), arrivals[:0], *nothing)
    for pattern, vertex in (("a->b->a", "a"), ("fan-in-1+", "hub")):
        watch = Watch.of({"pattern": pattern, "at": {vertex: "a"}})
        list(candidates_on(live, {"": BoundWatch(live, watch)}, [(1, arrived)], lambda _: {}))
        count_anchored(live, watch, 1)
    window = HistoryWindow(live.graph, History("count", "pair"))
    window.of_arrivals(live.rows, live.arrivals(0, 1), hubs={})
    live.remove(np.array([live.stored_rows]))
    list(window.fill(rows_of(live.graph), np.empty(1, np.int64)))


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
