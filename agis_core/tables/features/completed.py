"""The default patterns of payments, searched for from each payment that may complete one."""

from collections.abc import Callable, Iterator

import numpy as np

from agis_core.estimate.schedule import BATCH_WORK
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.kernels.payments.structs import NEVER, NONE, Records
from agis_core.kernels.tables import completed as kernels
from agis_core.kernels.tables.completed import Completing
from agis_core.payments.rows import PaymentRows, rows_of
from agis_core.query.bound_pattern import window_of
from agis_core.query.match_options import MatchOptions
from agis_core.query.timing import FOREVER
from agis_core.tables.features.sources import Feature, Source, update
from agis_core.tables.table_plan import PAUSE, Array, Chunk

RINGS = range(2, 6)
ROWS_A_PART = 1 << 15
# Listing every match shares work between payments, which wins where most accounts are busy.
TRIED, MOST_WORK = 1 << 12, 10_000  # payments, and what one may take on average

Kernel = Callable[[Completing, Records, Array, int], None]
PATTERNS: dict[Kernel, list[Feature]] = {
    kernels.count_rings: [Feature(f"ring-{length}") for length in RINGS],
    kernels.measure_widths: [Feature("scatter-gather", np.int32)],
}


class Completed(Source):
    """For the order of flow, with no ties and no conditions."""

    def __init__(self, graph: Graph, options: MatchOptions, kernel: Kernel) -> None:
        self._rows, self._window = rows_of(graph), window_in(graph, options)
        self._kernel, self.features = kernel, PATTERNS[kernel]
        self._size = max(ROWS_A_PART, self._rows.accounts)  # each part has room for every account
        self.parts = -(-self._rows.payments // self._size)

    def is_quick(self) -> bool:
        size = self._rows.payments
        payments, out = self._asked(np.arange(0, size, size // TRIED + 1))
        search = new_search(self._rows, self._window)
        self._kernel(search, payments, out, MOST_WORK * TRIED)
        return bool(search.progress["done"][0] == len(payments))

    def part(self, number: int) -> Iterator[Chunk]:
        rows = np.arange(number * self._size, min((number + 1) * self._size, self._rows.payments))
        (payments, out), search = self._asked(rows), new_search(self._rows, self._window)
        while (progress := search.progress[0])["done"] < len(rows):
            self._kernel(search, payments, out, progress["work"] + BATCH_WORK)
            yield PAUSE
        found = np.flatnonzero(out.any(axis=1))
        columns = zip(out[found].T, self.features, strict=True)
        yield update(0, rows[found], *(own.astype(feature.dtype) for own, feature in columns))

    def _asked(self, rows: Array) -> tuple[Records, Array]:
        payments = np.empty(len(rows), kernels.ASKED)
        payments["payer"], payments["payee"] = self._rows.payers(rows), self._rows.payees(rows)
        payments["time"], payments["work"] = self._rows.times(rows), NEVER
        return payments, np.empty((len(rows), len(self.features)), np.int64)


def completed(graph: Graph, options: MatchOptions, kernel: Kernel) -> list[Source]:
    """No source, if the matches should be listed instead."""
    is_narrowed = options.conditions or options.at or options.induced
    if options.order != "flow" or options.ties or is_narrowed:
        return []
    return [source] if (source := Completed(graph, options, kernel)).is_quick() else []


def window_in(graph: Graph, options: MatchOptions) -> int:
    time = payments_of(graph).schema.time
    assert time is not None
    return FOREVER if options.within is None else min(window_of(options.within, time), FOREVER)


def new_search(rows: PaymentRows, window: int) -> Completing:
    progress, paths = np.zeros(1, kernels.PROGRESS), np.zeros(len(RINGS), kernels.PATH)
    progress["window"], progress["level"] = window, NONE
    by_account = np.zeros((4, rows.account_limit), np.int64)
    return Completing(rows, progress, paths, by_account[:3], by_account[3])
