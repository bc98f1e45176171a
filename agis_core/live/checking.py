"""Judge payments that are not accepted yet: each alone, and leaving no trace."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice, repeat
from typing import Any

import numpy as np
import pyarrow as pa

from agis_core.errors import InputError
from agis_core.graph.arrays import Array
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import DATE, MISSING, Column
from agis_core.kernels.payments.history.sliding import Window
from agis_core.kernels.payments.structs import Records
from agis_core.live.alerting import BoundWatch, Found, Judging, matches_of
from agis_core.live.cooldowns import Ends
from agis_core.live.features import LiveFeatures
from agis_core.live.live_graph import LiveGraph
from agis_core.live.verdict import Verdict, Wanted
from agis_core.live.watch import Watch
from agis_core.payments.history.windows import HistoryWindow
from agis_core.query.history import History, with_history_columns

KEPT_HISTORIES = 64
# Of the time until the deadline, for one search. A large graph makes work slower than it counts.
TIME_SHARE = 0.05
REPEAT = "The graph has this payment already, so sending it would add nothing."
SELF_LOOP = "A payment to oneself is left out of the graph."


class Checker:
    """Nothing else may use the live graph while it works."""

    def __init__(self, live: LiveGraph) -> None:
        self.live = live
        self._start()

    def judge(
        self,
        block: pa.RecordBatch,
        watches: Mapping[str, Watch],
        wanted: Wanted,
        sequence: int,
        ends: Ends,
        deadlines: Iterable[float] = repeat(math.inf),
    ) -> list[Verdict]:
        """`sequence` is that of the last payment that the live graph holds."""
        live, verdicts = self.live, [Verdict(deadline=at) for at in islice(deadlines, len(block))]
        new = self._screen(block, verdicts)
        block = block if len(new) == len(block) else block.take(new)
        while len(new):
            if (self._schema, self._revision) != (live.schema, live.revision):
                self._start()
            bound, faults = self._bind(watches)
            columns = self._prepare(wanted)
            with live.trial(block) as (places, arrivals):
                if self._schema != live.schema:  # a column was widened, so all is bound again
                    continue
                for at in np.delete(new, places).tolist():
                    verdicts[at].notes.append(SELF_LOOP)
                if own := [verdicts[at] for at in new[places].tolist()]:
                    for history, column in zip(wanted.let.values(), columns, strict=True):
                        self._add_column(history, column, arrivals, own)
                    found = self._search(bound, wanted.features, arrivals, own)
                    judging = Judging(live, arrivals, arrivals)
                    for each in judging.candidates(found, list(range(len(own))), ends):
                        alert = each.alert and replace(each.alert, sequence=sequence)
                        own[each.sequence].candidates.append(each._replace(alert=alert))
            for verdict in own:
                verdict.lacking += faults
            break
        return verdicts

    def _start(self) -> None:
        self._schema, self._revision = self.live.schema, self.live.revision
        self._bound: dict[str, BoundWatch | str] = {}  # by version; or why it cannot be bound
        self._windows: dict[History, tuple[HistoryWindow, dict[int, Window]]] = {}
        self._features: LiveFeatures | None = None

    def _screen(self, block: pa.RecordBatch, verdicts: list[Verdict]) -> Array:
        """The places of the payments whose ids the graph lacks. They may share one."""
        screen = self.live.known.screen
        is_new = np.zeros(len(block), bool)
        is_new[screen(block).new] = True
        for at in np.flatnonzero(~is_new).tolist():
            new, repeats, conflicts = screen(block.slice(at, 1))
            is_new[at], verdicts[at].problem = len(new), conflicts.get(0)
            if len(repeats):
                verdicts[at].notes.append(REPEAT)
        return np.flatnonzero(is_new)

    def _bind(self, watches: Mapping[str, Watch]) -> tuple[dict[str, BoundWatch], list[str]]:
        """Those that can alert, and a sentence for each that the graph cannot answer."""
        kept, bound, faults = self._bound, {}, []
        self._bound = {}
        for name, watch in watches.items():
            if watch.shadow:
                continue
            try:
                own = kept.get(watch.version) or BoundWatch(self.live, watch, for_trials=True)
            except InputError as error:
                own = str(error)
            self._bound[watch.version] = own
            if isinstance(own, str):
                faults.append(f"The watch {name} cannot run: {own}")
            else:
                bound[name] = own
        return bound, faults

    def _prepare(self, wanted: Wanted) -> tuple[Column, ...]:
        """Refuse what the graph cannot answer. Returns the columns of `let`."""
        if wanted.features and not self._features:
            self._features = LiveFeatures(self.live)
        if not wanted.let:
            return ()
        wider = with_history_columns(self.live.view(reserves=False), wanted.let)
        return wider.schema.columns[-len(wanted.let) :]

    def _add_column(
        self, history: History, column: Column, arrivals: Records, verdicts: list[Verdict]
    ) -> None:
        window, hubs = self._windows.pop(history, (None, {}))
        graph = self.live.view(reserves=False)
        if window is None or history.conditions:  # which may name a text or an id that is new
            window = HistoryWindow(graph, history)
        self._windows[history] = window, hubs
        if len(self._windows) > KEPT_HISTORIES:
            del self._windows[next(iter(self._windows))]
        codes = window.of_arrivals(self.live.rows, arrivals, hubs)
        texts = payments_of(graph).texts_of_codes(column, codes)
        plain: Any = str if column.kind == DATE else float if column.decimals else int
        for verdict, code, text in zip(verdicts, codes.tolist(), texts, strict=True):
            verdict.values[column.name] = None if code == MISSING else plain(text)

    def _search(
        self,
        watches: Mapping[str, BoundWatch],
        wants_features: bool,
        arrivals: Records,
        verdicts: list[Verdict],
    ) -> list[Found]:
        """All that looks back in time is done before the payments enter the lists."""
        live, features = self.live, self._features if wants_features else None
        histories = {bound.history for bound in watches.values() if bound.history}
        for history in histories:
            history.add_trial(live, arrivals)
        deadlines = np.array([verdict.deadline for verdict in verdicts])
        if features:
            described = features.of(live, arrivals, _work(deadlines))
            for verdict, (values, cut) in zip(verdicts, described, strict=True):
                verdict.values |= values
                verdict.lacking += [f"{name} took too much work, and is null." for name in cut]
        live.list_trial(arrivals)
        found = []
        for name, bound in watches.items():
            rows, work = bound.history.rows(live) if bound.history else live.rows, _work(deadlines)
            for each in matches_of(name, bound, rows, arrivals, most_work=work) or ():
                if each.matches or work[each.place] >= bound.watch.max_work:
                    found.append(each)
                if each.at_least:
                    verdicts[each.place].lacking.append(f"The search for {name} was cut short.")
        return found


def _work(deadlines: Array) -> Array:
    """What one search may take of the time that each payment has left, in rough nanoseconds."""
    return ((deadlines - time.monotonic()) * 1e9 * TIME_SHARE).clip(0, 2**60).astype(np.int64)
