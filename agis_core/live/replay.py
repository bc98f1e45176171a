"""Send a graph's stored payments through the live code again, in the order of their times."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from agis_core.errors import InputError
from agis_core.graph.arrays import Array
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.recent import ticks_a_day
from agis_core.graph.schema import NO_TIME
from agis_core.live.alert import Alert
from agis_core.live.alerting import LONGEST_CHUNK, BoundWatch, candidates_on
from agis_core.live.cooldowns import Cooldowns
from agis_core.live.live_graph import LiveGraph
from agis_core.live.watch import Watch
from agis_core.live.watch_file import naming
from agis_core.payments.rows import rows_of
from agis_core.prepare.payments.id_column import named_as_ids
from agis_core.query.bound_pattern import bind_pattern
from agis_core.query.query import Query
from agis_core.resources import Progress

MOST_PERIODS = 1000  # where times have no unit, and so no days


class Replay:
    """The payments before `since`, and links, are the history. The others arrive."""

    def __init__(self, graph: Graph, watches: Mapping[str, Watch], since: str | None) -> None:
        schema = payments_of(graph).schema
        if (time := schema.time) is None or time.fault:
            fault = time and time.fault
            raise InputError(fault or "A backtest needs times; name their column with --time.")
        for name, watch in watches.items():
            with naming(name):
                watch.check_against(graph)
        self._graph, self._stored, self._time = graph, rows_of(graph), time
        self._watches = {name: replace(watch, shadow=False) for name, watch in watches.items()}
        ids = [self._stored.codes(place) for place in named_as_ids(schema.columns)][:1]
        order = np.lexsort([*ids, self._stored.times()])
        times = self._stored.times(order)
        first = int(times.searchsorted(NO_TIME + 1 if since is None else self._time_of(since)))
        if first == len(order):
            raise InputError(
                f"The graph has no payments to replay{f' since {since}' if since else ''}."
            )
        self._history, self.rows = order[:first], order[first:]
        self.cooldowns = Cooldowns()
        self.unit, self.periods, self.period_of = self._divide(times[first:])

    def alerts(self, progress: Progress) -> Iterator[Alert]:
        """Their sequence numbers count the payments of `rows` from 1."""
        live = LiveGraph.emptied(self._graph)
        live.replay(self._stored, self._history)
        bound = {name: BoundWatch(live, watch) for name, watch in self._watches.items()}
        for start in range(0, len(self.rows), LONGEST_CHUNK):
            progress("Replaying", start / len(self.rows))
            arrived = live.replay(self._stored, self.rows[start : start + LONGEST_CHUNK])
            candidates = candidates_on(live, bound, [(start + 1, arrived)], self.cooldowns.ends)
            yield from self.cooldowns.settle(candidates)

    def _time_of(self, since: str) -> int:
        options = Query("a->b", where=[f"e1.time >= '{since}'"], seed=0).options
        earliest = bind_pattern(self._graph, options, options.motifs[0]).timing.earliest[0]
        return max(earliest, NO_TIME + 1)

    def _divide(self, times: Array) -> tuple[str, list[str], Array]:
        """What a period is, the names of those that have payments, and each payment's place."""
        time = self._time
        if time.unit:
            days, places = np.unique(times // ticks_a_day(time), return_inverse=True)
            return "day", [str(date(1970, 1, 1) + timedelta(day)) for day in days.tolist()], places
        length = 1
        while (int(times[-1]) - int(times[0])) // (length * 10**time.decimals) >= MOST_PERIODS:
            length *= 10
        starts, places = np.unique(times // (length * 10**time.decimals), return_inverse=True)
        unit = "time unit" if length == 1 else f"{length:,} time units"
        return unit, [str(start * length) for start in starts.tolist()], places
