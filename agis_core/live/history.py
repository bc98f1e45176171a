"""A live graph's rows with the history columns of a watch.

A value depends only on the version and on the payments that came before its own. So it is the same
on every worker, however the payments were cut into blocks and whenever the watch was added. After a
correction that holds for later payments; the values of earlier ones may or may not follow it.
"""

import threading
from collections.abc import Hashable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from agis_core.kernels.payments.history.sliding import Window
from agis_core.kernels.payments.structs import Records
from agis_core.live.live_graph import LiveGraph
from agis_core.payments.history.columns import with_histories
from agis_core.payments.history.windows import HistoryWindow
from agis_core.payments.rows import Array, PaymentRows
from agis_core.query.history import with_history_columns
from agis_core.query.match_options import MatchOptions

KEPT = 4  # for fresh counts; a watch holds its own


class LiveHistory:
    """It lasts while the live graph's schema does. Any number of threads may use it."""

    def __init__(self, live: LiveGraph, options: MatchOptions) -> None:
        view, stored = live.view(reserves=False), live.rows._replace(fresh=None)
        self._stored = with_histories(live.graph, view, stored, options)
        self._payments = with_history_columns(view, options.histories)
        self._windows = {each: HistoryWindow(view, each) for each in options.histories.values()}
        self._places = dict(enumerate(options.histories.values(), len(live.schema.columns)))
        self._codes = np.empty((len(self._payments.schema.columns), 0), np.int64)  # of fresh rows
        self._hubs = {place: dict[int, Window]() for place in self._places}
        self._size, self._lock = 0, threading.Lock()
        self._revision = live.revision

    def rows(self, live: LiveGraph) -> PaymentRows:
        with self._lock:
            if self._revision != live.revision:
                self._revision = live.revision
                for hubs in self._hubs.values():
                    hubs.clear()
            if self._size < live.additions.size:
                self._fill(live, live.arrivals(self._size, live.additions.size))
                self._size = live.additions.size
            return self._stored.with_fresh(live.rows, self._codes)

    def add_trial(self, live: LiveGraph, arrivals: Records) -> None:
        """Before they are in the lists. Their codes last until the next rows come."""
        self.rows(live)
        self._fill(live, arrivals)

    def texts(self, stored: Array, fresh: Array) -> Iterator[tuple[str, list[str]]]:
        """Its columns at some rows, which `rows` has reached."""
        for place in self._places:
            column = self._payments.schema.columns[place]
            codes = np.concatenate([self._stored.codes(place, stored), self._codes[place, fresh]])
            yield column.name, self._payments.texts_of_codes(column, codes)

    def _fill(self, live: LiveGraph, arrivals: Records) -> None:
        first, end = self._size, self._size + len(arrivals)
        if end > self._codes.shape[1]:
            self._codes = np.pad(self._codes[:, :first], ((0, 0), (0, 2 * end - first)))
        own = len(live.schema.columns)
        self._codes[:own, first:end] = live.additions.codes[1 : 1 + own, first:end]
        for place, history in self._places.items():
            if history.conditions:  # which may name a text or an id that has come since
                self._windows[history] = HistoryWindow(live.view(reserves=False), history)
            codes = self._windows[history].of_arrivals(live.rows, arrivals, self._hubs[place])
            self._codes[place, first:end] = codes


_KEPT: WeakKeyDictionary[LiveGraph, dict[Hashable, LiveHistory]] = WeakKeyDictionary()


def history_for(live: LiveGraph, options: MatchOptions) -> LiveHistory | None:
    if not options.histories:
        return None
    kept = dict(_KEPT.get(live, {}))
    key = live.schema, *options.histories.items()
    kept[key] = kept.pop(key) if key in kept else LiveHistory(live, options)
    _KEPT[live] = dict(list(kept.items())[-KEPT:])
    return kept[key]
