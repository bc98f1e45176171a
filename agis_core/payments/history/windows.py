"""Work out one history column, for stored payments or for fresh ones."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from agis_core.graph.graph import Graph, frozen
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.kernels.payments.history import sliding
from agis_core.kernels.payments.history.sliding import Asking, Window, slide_window
from agis_core.kernels.payments.history.sums import LIMBS
from agis_core.kernels.payments.structs import BY_PAIR, NONE, PAID, RECEIVED, EdgeProgram, Records
from agis_core.payments.planning.plans import LogicalPlan
from agis_core.payments.rows import Array, PaymentRows
from agis_core.payments.search.cursor import new_matcher
from agis_core.prepare.payments.indexing import shares
from agis_core.query.bound_pattern import bind_pattern, window_of
from agis_core.query.history import History, more_decimals, place_of
from agis_core.query.query import Query
from agis_core.query.timing import FOREVER

PAYMENTS_A_SHARD = 1 << 16
LONG_LIST, KEPT_HUBS = 4096, 32  # a shorter list is read again for each block of fresh payments
# For each set, the view in which the payments ask, and that of the same account which holds it.
VIEWS = {
    "payer.in": (PAID, RECEIVED),
    "payer.out": (PAID, PAID),
    "payee.in": (RECEIVED, RECEIVED),
    "payee.out": (RECEIVED, PAID),
    "pair": (BY_PAIR, PAID),
    "back": (BY_PAIR, RECEIVED),
}


class HistoryWindow:
    """A history that is bound to a graph. Its conditions may name `others`."""

    def __init__(
        self, graph: Graph, history: History, others: Mapping[str, History] | None = None
    ) -> None:
        payments = payments_of(graph)
        self._asking, self._side = VIEWS[history.members]
        self._program = _program_for(graph, history, others or {})
        self._request = np.zeros(1, sliding.REQUEST)
        request = self._request[0]
        request["function"] = sliding.FUNCTIONS.index(history.function)
        request["side"], request["by_pair"] = self._side, self._asking == BY_PAIR
        request["column"], request["window"], request["ties"] = NONE, FOREVER, history.ties
        if history.column is not None:
            request["column"] = place = place_of(payments, history)
            request["decimals"] = more_decimals(payments.schema.columns[place])
        if history.within is not None:
            assert payments.schema.time is not None
            request["window"] = min(window_of(history.within, payments.schema.time), FOREVER)
        holds_itself = history.ties and history.members in ("payer.out", "payee.in", "pair")
        request["leaves_itself_out"] = holds_itself and not history.counts_itself

    def fill(self, rows: PaymentRows, out: Array, part: int = 0, parts: int = 1) -> Iterator[None]:
        """Write the codes of a part of the stored payments, by row. It pauses between shards."""
        cuts = shares(rows.starts(self._asking), rows.payments // PAYMENTS_A_SHARD + 1)
        window = self._window(rows, int(rows.sizes(self._side).max(initial=0)))
        for first, end in cuts[part::parts]:
            owners, times, places, others = rows.listed(self._asking, range(first, end))
            asking = Asking._make(
                np.array(each, np.int64) for each in (owners + first, others, times, places)
            )
            out[asking.rows] = _answers(window, asking)
            yield

    def of_arrivals(self, rows: PaymentRows, arrivals: Records, hubs: dict[int, Window]) -> Array:
        """The codes of consecutive fresh payments. `hubs` keeps windows from call to call."""
        names = ("payee", "payer") if self._asking == RECEIVED else ("payer", "payee")
        accounts, others = (arrivals[name] for name in names)
        asking = Asking(accounts, others, arrivals["time"], arrivals["before"] + 1)
        keys = [asking.others, asking.accounts] if self._asking == BY_PAIR else [asking.accounts]
        order, codes = np.lexsort(keys), np.empty(len(arrivals), np.int64)
        sizes = rows.sizes_now(self._side, asking.accounts)

        def answer(window: Window, places: Array) -> None:
            codes[places] = _answers(window, Asking._make(each[places] for each in asking))

        is_long = (sizes >= LONG_LIST) & (self._asking != BY_PAIR)
        long = zip(sizes[is_long].tolist(), asking.accounts[is_long].tolist(), strict=True)
        for size, hub in sorted(set(long))[-KEPT_HUBS:]:
            window = self._window(rows, 2 * size)
            kept = hubs.pop(hub, window)
            if len(kept.members) >= size and len(kept.inside) == len(window.inside):
                window = kept._replace(matcher=window.matcher)
            is_own = asking.accounts[order] == hub
            answer(window, order[is_own])
            hubs[hub], order = window, order[~is_own]
        for hub in list(hubs)[:-KEPT_HUBS]:
            del hubs[hub]
        answer(self._window(rows, int(sizes[order].max(initial=0))), order)
        return codes

    def _window(self, rows: PaymentRows, longest: int) -> Window:
        """Little of its room is ever written to."""
        function, column = self._request[["function", "column"]].item()
        slide = np.zeros(1, sliding.SLIDE)
        slide["account"] = NONE
        return Window(
            new_matcher(rows, self._program),
            self._request,
            frozen(np.empty(0, np.int64) if column == NONE else rows.codes(column)),
            slide,
            np.empty(longest, sliding.MEMBER),
            np.empty(longest, np.int64),
            np.zeros(rows.account_limit if function == sliding.ACCOUNTS else 0, np.int32),
            *np.zeros((2, LIMBS + 1), np.int64),
        )


def _answers(window: Window, asking: Asking) -> Array:
    codes = np.empty(len(asking.rows), np.int64)
    slide_window(window, asking, codes)
    return codes


def _program_for(graph: Graph, history: History, others: Mapping[str, History]) -> EdgeProgram:
    """Its one step admits the payments that pass the conditions."""
    options = Query("payer->payee", seed=0).options
    options = replace(options, where=history.conditions, histories=others)
    pattern = bind_pattern(graph, options, options.motifs[0])
    if not pattern.is_impossible:
        return LogicalPlan(pattern).rooted(0, 0).program
    program = _program_for(graph, history._replace(conditions=()), others)
    program.steps["earliest"], program.steps["latest"] = LATEST, NO_TIME
    return program
