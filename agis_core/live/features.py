"""The default features of payments on trial: the rows that `features` would give them later."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from agis_core.graph.arrays import Array
from agis_core.graph.schema import MISSING
from agis_core.kernels.live.judging import features as kernels
from agis_core.kernels.live.judging.features import AMOUNTS, UNFINISHED, Lookup
from agis_core.kernels.payments.structs import NONE, Records
from agis_core.live.live_graph import LiveGraph
from agis_core.live.matching import Completions
from agis_core.live.watch import WATCH_OPTIONS
from agis_core.payments.planning.plans import LogicalPlan
from agis_core.query.bound_pattern import bind_pattern, window_of
from agis_core.query.history import more_decimals
from agis_core.query.timing import FOREVER
from agis_core.tables.columns import floats_of
from agis_core.tables.defaults import amount_in, usual_options
from agis_core.tables.features.history import CLOSE, ENDS, WAYS, ratios
from agis_core.tables.features.plan import RINGS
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
        self._rings = {}
        for length in RINGS:
            options = request.query(name := f"ring-{length}").options
            plan = LogicalPlan(bind_pattern(graph, options, options.motifs[0]))
            self._rings[name] = Completions(plan, length - 1)  # the payment that closes it
        place, within = amount_in(graph, None), request.first_query.within
        self._time, self._amount = time, None if place is None else live.schema.columns[place]
        self._lookup = new_lookup(live)
        settings = self._lookup.settings
        settings["window"] = FOREVER if within is None else window_of(within, time)
        settings["column"] = NONE if place is None else place
        settings["decimals"] = more_decimals(self._amount) if self._amount else 0
        settings["most_steps"], settings["close"] = MOST_WORK // STEP_WORK, CLOSE

    def look_up(self, live: LiveGraph, arrivals: Records) -> tuple[Records, Records]:
        """Before the payments are in the lists."""
        lookup, accounts = self._lookup._replace(store=live.rows), live.rows.account_limit
        if len(lookup.arms) < accounts:
            stamps, arms = np.zeros((3, accounts), np.int64), np.zeros(accounts, np.int64)
            self._lookup = lookup = lookup._replace(stamps=stamps, arms=arms)
        payments = np.empty(len(arrivals), kernels.PAYMENT)
        sides = np.empty(len(SIDES) * len(arrivals), kernels.SIDE)
        kernels.look_up_features(lookup, arrivals, payments, sides)
        return payments, sides.reshape(-1, len(SIDES))

    def finish(
        self, live: LiveGraph, arrivals: Records, payments: Records, sides: Records, work: Array
    ) -> Iterator[tuple[dict[str, Any], list[str]]]:
        """Once they are in the lists: each one's features, and those that took too much work."""
        searched = {"scatter-gather": payments["width"]}
        if self._amount:
            searched["payer.chain"] = payments["chain"]
        for name, ring in self._rings.items():
            own = arrivals.copy()
            own["work"] = np.minimum(work // len(self._rings), MOST_WORK)
            list(ring.find(live.rows, own, 0))
            searched[name] = np.where(own["work"] < 0, UNFINISHED, own["matches"])
        columns = {
            name: [value if value == value else None for value in own.tolist()]
            for name, own in self._columns(payments, sides)
        }
        columns |= {name: own.tolist() for name, own in searched.items()}
        for row in zip(*columns.values(), strict=True):
            values = dict(zip(columns, row, strict=True))
            unfinished = [name for name in searched if values[name] == UNFINISHED]
            yield values | dict.fromkeys(unfinished), unfinished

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
    """With no settings, and no room for accounts yet."""
    settings, summaries = np.zeros(1, kernels.SETTINGS), np.zeros(SUMMARIES + 1, kernels.SUMMARY)
    summaries["newest_pair"] = MISSING
    stamps, arms = np.zeros((3, 0), np.int64), np.zeros(0, np.int64)
    totals = np.zeros((len(summaries), AMOUNTS + 1), np.int64)
    limbs, spare = np.zeros((2, AMOUNTS + 1), np.int64)
    return Lookup(live.rows, settings, stamps, arms, summaries, totals, limbs, spare)
