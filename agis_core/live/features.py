"""The default features of payments on trial: the rows that `features` would give them later."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from agis_core.graph.arrays import Array
from agis_core.graph.schema import MISSING
from agis_core.kernels.live.judging import features as kernels
from agis_core.kernels.live.judging.features import AMOUNTS, Lookup
from agis_core.kernels.payments.structs import NEVER, NONE, Records
from agis_core.kernels.tables.completed import ASKED, UNFINISHED
from agis_core.live.live_graph import LiveGraph
from agis_core.live.watch import WATCH_OPTIONS
from agis_core.payments.rows import PaymentRows
from agis_core.query.history import more_decimals
from agis_core.tables.columns import floats_of
from agis_core.tables.defaults import amount_in, usual_options
from agis_core.tables.features.completed import PATTERNS, new_search, window_in
from agis_core.tables.features.history import CLOSE, ENDS, WAYS, ratios
from agis_core.tables.features.request import FeaturesRequest

MOST_WORK = WATCH_OPTIONS["max_work"].default  # for one feature of one payment
STEP_WORK = 200
SUMMARIES = 4093
SIDES = [(end, way, other) for end, (way, other) in product(ENDS, WAYS.items())]


class LiveFeatures:
    """It lasts while the live graph's schema does. Use it from one thread."""

    def __init__(self, live: LiveGraph) -> None:
        graph, time = live.view(reserves=False), live.schema.time
        request = FeaturesRequest(by="payment", options=usual_options(graph, {})[0])
        request.check_against(graph)
        assert time is not None
        place, window = amount_in(graph, None), window_in(graph, request.first_query.options)
        self._time, self._amount = time, None if place is None else live.schema.columns[place]
        self._window, self._lookup = window, new_lookup(live)
        self._search = new_search(live.rows, window)
        settings = self._lookup.settings
        settings["window"] = window
        settings["column"] = NONE if place is None else place
        settings["decimals"] = more_decimals(self._amount) if self._amount else 0
        settings["longest_chain"], settings["close"] = MOST_WORK // STEP_WORK, CLOSE

    def of(
        self, live: LiveGraph, arrivals: Records, work: Array
    ) -> Iterator[tuple[dict[str, Any], list[str]]]:
        """Each one's features, and those that took too much work. None may be in the lists yet."""
        rows, size = live.rows, len(arrivals)
        if len(self._lookup.stamps) < rows.account_limit:
            self._lookup = self._lookup._replace(stamps=np.zeros(rows.account_limit, np.int64))
            self._search = new_search(rows, self._window)
        payments, sides = np.empty(size, kernels.PAYMENT), np.empty(len(SIDES) * size, kernels.SIDE)
        kernels.look_up_features(self._lookup._replace(store=rows), arrivals, payments, sides)
        searched = dict(self._patterns(rows, arrivals, work))
        if self._amount:
            searched["payer.chain"] = payments["chain"]
        columns = {
            name: [value if value == value else None for value in own.tolist()]
            for name, own in self._columns(payments, sides.reshape(size, -1))
        }
        columns |= {name: own.tolist() for name, own in searched.items()}
        for row in zip(*columns.values(), strict=True):
            values = dict(zip(columns, row, strict=True))
            unfinished = [name for name in searched if values[name] == UNFINISHED]
            yield values | dict.fromkeys(unfinished), unfinished

    def _patterns(
        self, rows: PaymentRows, arrivals: Records, work: Array
    ) -> Iterator[tuple[str, Array]]:
        search, asked = self._search._replace(store=rows), np.empty(len(arrivals), ASKED)
        asked[["payer", "payee", "time"]] = arrivals[["payer", "payee", "time"]]
        asked["work"] = np.minimum(work, MOST_WORK)
        for kernel, features in PATTERNS.items():
            out, search.progress["done"] = np.empty((len(asked), len(features)), np.int64), 0
            kernel(search, asked, out, NEVER)
            yield from zip((each.name for each in features), out.T, strict=True)

    def _columns(self, payments: Records, sides: Records) -> Iterator[tuple[str, Array]]:
        """NaN is a missing value."""
        by_side = {
            "{end}.{other}s": sides["accounts"],
            "{end}.payments_{way}": sides["payments"],
            "{end}.ever_{way}": sides["ever"],
            "{end}.since_{way}": self._durations(sides["since"]),
            "{end}.since_new_{other}": self._durations(sides["since_new"]),
        }
        if column := self._amount:
            amounts = floats_of(payments["amount"], np.nan)[:, None]
            means = floats_of(sides["mean"], np.nan) / 10.0 ** more_decimals(column)
            totals = floats_of(sides["sum"]) / 10.0**column.decimals
            by_side |= {
                "{end}.sum_{way}": totals,
                "{end}.over_mean_{way}": ratios(amounts, means),
                "{end}.over_nearest_{way}": ratios(amounts, floats_of(sides["nearest"], np.nan)),
                "{end}.since_nearest_{way}": self._durations(sides["since_nearest"]),
            }
            outs_over_ins = ratios(totals[:, 1::2], totals[:, ::2]).T
            yield from zip((f"{end}.out_over_in" for end in ENDS), outs_over_ins, strict=True)
        for at, (end, way, other) in enumerate(SIDES):
            for name, values in by_side.items():
                yield name.format(end=end, way=way, other=other), values[:, at]
        for name in ("payments", "back", "ever"):
            yield f"pair.{name}", payments[name]
        for name in ("since", "since_back"):
            yield f"pair.{name}", self._durations(payments[name])

    def _durations(self, ticks: Array) -> Array:
        return np.where(ticks == MISSING, np.nan, ticks / 10.0**self._time.decimals)


def new_lookup(live: LiveGraph) -> Lookup:
    """With no settings yet."""
    settings, summaries = np.zeros(1, kernels.SETTINGS), np.zeros(SUMMARIES + 1, kernels.SUMMARY)
    summaries["newest_pair"] = MISSING
    totals = np.zeros((len(summaries), AMOUNTS + 1), np.int64)
    limbs, spare = np.zeros((2, AMOUNTS + 1), np.int64)
    stamps = np.zeros(live.rows.account_limit, np.int64)
    return Lookup(live.rows, settings, stamps, summaries, totals, limbs, spare)
