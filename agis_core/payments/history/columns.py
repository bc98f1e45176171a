"""A graph's rows with a query's history columns, which the engines then read like stored ones."""

import threading
from collections.abc import Hashable, Sequence
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from agis_core.estimate.cancellation import check_cancelled
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.payments.history.windows import PAYMENTS_A_SHARD, HistoryWindow
from agis_core.payments.rows import Array, PaymentRows, rows_of
from agis_core.query.history import History, with_history_columns
from agis_core.query.match_options import MatchOptions
from agis_core.threads import map_ahead

# For each graph, besides the rows that were asked for last.
KEPT_BYTES, KEPT_ROWS = 512 << 20, 16

Kept = dict[tuple[Hashable, tuple[History, ...]], PaymentRows]  # by the graph's schema too
_KEPT: WeakKeyDictionary[Graph, Kept] = WeakKeyDictionary()
_keeping = threading.Lock()


def rows_for(graph: Graph, options: MatchOptions, threads: int = 1) -> PaymentRows:
    if not options.histories:
        return rows_of(graph)
    return with_histories(graph, graph, rows_of(graph), options, threads)


def with_histories(
    owner: Graph, graph: Graph, rows: PaymentRows, options: MatchOptions, threads: int = 1
) -> PaymentRows:
    """`graph` and `rows` hold the stored payments of `owner`, for whose lifetime they are kept."""
    with_history_columns(graph, options.histories)  # which refuses what cannot be answered
    schema, histories = payments_of(graph).schema, tuple(options.histories.values())
    with _keeping:
        kept = dict(_KEPT.get(owner, {}))
    if (wider := kept.get((schema, histories))) is None:
        known = {
            history: own.codes(len(schema.columns) + at)
            for (its_schema, its_histories), own in kept.items()
            if its_schema == schema
            for at, history in enumerate(its_histories)
        }
        wider = _worked_out(graph, rows, histories, known, threads)
    with _keeping:
        kept = _KEPT.setdefault(owner, {})
        kept.pop((schema, histories), None)
        while len(kept) > KEPT_ROWS or sum(each.value_bytes for each in kept.values()) > KEPT_BYTES:
            del kept[next(iter(kept))]
        kept[schema, histories] = wider
    return wider


def _worked_out(
    graph: Graph,
    rows: PaymentRows,
    histories: Sequence[History],
    known: dict[History, Array],
    threads: int,
) -> PaymentRows:
    wider, columns = rows.with_columns(len(payments_of(graph).schema.columns), len(histories))
    parts = min(threads, rows.payments // PAYMENTS_A_SHARD + 1)

    def fill(window: HistoryWindow, column: Array, part: int) -> None:
        for _ in window.fill(rows, column, part, parts):
            check_cancelled(may_wait=False)

    for history, column in zip(histories, columns, strict=True):
        check_cancelled()
        if history in known:
            np.copyto(column, known[history])
        else:
            work = partial(fill, HistoryWindow(graph, history), column)
            list(map_ahead(work, range(parts), parts))
    return wider
