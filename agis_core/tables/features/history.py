"""The default features that come from the history of a payment's two accounts."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.graph.schema import MISSING, Column
from agis_core.payments.history.columns import rows_for
from agis_core.payments.history.windows import HistoryWindow
from agis_core.query.history import History, more_decimals
from agis_core.query.match_options import MatchOptions
from agis_core.tables.columns import Columns, floats_of
from agis_core.tables.features.sources import Feature, Source, update
from agis_core.tables.table_plan import PAUSE, Array, Chunk

ENDS, WAYS = ("payer", "payee"), {"in": "payer", "out": "payee"}  # with who is at the other end
PASSED_ON, CLOSE = "payer.in", 0.1  # the share by which an amount may change along a chain
OF_THE_PAIR = "earlier payments of the pair"
ROWS_A_CHUNK = 1 << 18

Values = Generator[Chunk, None, Sequence[Array]]  # pauses, and then some whole columns


class _Histories(Source):
    """A part works out one history column, of the payments that pass the conditions."""

    def __init__(self, graph: Graph, options: MatchOptions, amount: int | None) -> None:
        self._graph, self._options, self._columns = graph, options, Columns(graph)
        self._amount = None if amount is None else self._columns.schema.columns[amount]
        self._parts: list[tuple[int, Callable[[], Values]]] = []  # each with its first feature
        self.features, self.parts = [], 0

    def part(self, number: int) -> Iterator[Chunk]:
        first, work_out = self._parts[number]
        values, size = (yield from work_out()), self._columns.payments
        for start in range(0, size, ROWS_A_CHUNK):
            end = min(start + ROWS_A_CHUNK, size)
            places = np.arange(start, end, dtype=np.int32)
            yield update(first, places, *(each[start:end] for each in values))

    def _add(self, work_out: Callable[[], Values], *names: str, dtype: Any = np.float64) -> None:
        self._parts.append((len(self.features), work_out))
        self.features += [Feature(name, dtype) for name in names]
        self.parts += 1

    def _add_count(self, name: str, history: History) -> None:
        self._add(partial(self._count, history), name, dtype=np.int32)

    def _count(self, history: History) -> Values:
        codes = yield from self._codes(history, self._options)
        return [codes.clip(0).astype(np.int32)]  # 0 for a payment that has no time

    def _codes(self, history: History, options: MatchOptions) -> Generator[Chunk, None, Array]:
        history = history._replace(conditions=options.conditions, ties=options.ties)
        window = HistoryWindow(self._graph, history, options.histories)
        codes = np.empty(self._columns.payments, np.int64)
        for _ in window.fill(rows_for(self._graph, options), codes):
            yield PAUSE
        return codes


class Recent(_Histories):
    """The window before a payment. With ties, it holds the payment itself."""

    def __init__(self, graph: Graph, options: MatchOptions, amount: int | None) -> None:
        super().__init__(graph, options, amount)
        recent = partial(History, within=options.within, counts_itself=True)
        for end, (way, other) in product(ENDS, WAYS.items()):
            self._add_count(f"{end}.{other}s", recent("accounts", f"{end}.{way}"))
            self._add_count(f"{end}.payments_{way}", recent("count", f"{end}.{way}"))
            if column := self._amount:
                total = recent("sum", f"{end}.{way}", column.name)
                self._add(partial(self._sum, total, column.decimals), f"{end}.sum_{way}")
        self._add_count("pair.back", recent("count", "back"))
        self._add_count("pair.payments", recent("count", "pair"))

    def _sum(self, history: History, decimals: int) -> Values:
        codes = yield from self._codes(history, self._options)
        return [floats_of(codes) / 10.0**decimals]


class Habits(_Histories):
    """How a payment compares with all that its accounts did before. NaN is a missing value."""

    def __init__(self, graph: Graph, options: MatchOptions, amount: int | None) -> None:
        super().__init__(graph, options, amount)
        self._place = amount
        of_new_pairs = replace(
            options,
            histories={**options.histories, OF_THE_PAIR: History("count", "pair")},
            where=(*options.where, f"`{OF_THE_PAIR}` = 0"),
        )
        rows_for(graph, of_new_pairs)  # once, before several parts need it
        self._add_count("pair.ever", History("count", "pair"))
        self._add(partial(self._since, "pair", options), "pair.since")
        self._add(partial(self._since, "back", options), "pair.since_back")
        for end, (way, other) in product(ENDS, WAYS.items()):
            members = f"{end}.{way}"
            self._add_count(f"{end}.ever_{way}", History("count", members))
            self._add(partial(self._since, members, options), f"{end}.since_{way}")
            self._add(partial(self._since, members, of_new_pairs), f"{end}.since_new_{other}")
            if column := self._amount:
                self._add(partial(self._over_mean, members, column), f"{end}.over_mean_{way}")
                names = [f"{end}.over_nearest_{way}", f"{end}.since_nearest_{way}"]
                names += ["payer.chain"] if members == PASSED_ON else []
                self._add(partial(self._nearest, members, column), *names)

    def _since(self, members: str, options: MatchOptions) -> Values:
        codes = yield from self._codes(History("since", members), options)
        return [self._durations(floats_of(codes, np.nan))]

    def _over_mean(self, members: str, column: Column) -> Values:
        codes = yield from self._codes(History("avg", members, column.name), self._options)
        means = floats_of(codes, np.nan) / 10.0 ** more_decimals(column)
        return [ratios(self._amounts(), means)]

    def _nearest(self, members: str, column: Column) -> Values:
        codes = yield from self._codes(History("nearest", members, column.name), self._options)
        has_one, nearest = codes != MISSING, codes.clip(0)
        amounts, times = self._amounts(), self._columns.rows.times()
        shares = ratios(amounts, np.where(has_one, amounts[nearest], np.nan))
        ages = np.where(has_one, self._durations(times - times[nearest]), np.nan)
        if members != PASSED_ON:
            return [shares, ages]
        yield PAUSE
        follows = (np.abs(shares - 1) <= CLOSE) & (ages > 0)  # ties could go round for ever
        return [shares, ages, _chain_lengths(np.where(follows, nearest, -1))]

    def _amounts(self) -> Array:
        assert self._place is not None
        return floats_of(self._columns.rows.codes(self._place), np.nan)

    def _durations(self, ticks: Array) -> Array:
        assert self._columns.schema.time is not None
        return np.asarray(ticks / 10.0**self._columns.schema.time.decimals)


def ratios(values: Array, bases: Array) -> Array:
    return np.asarray(values / np.where(bases == 0, np.nan, bases))


def _chain_lengths(earlier: Array) -> Array:
    """By row, how many payments lead up to it. Each round doubles how far back a row looks."""
    lengths, unfinished = (earlier >= 0).astype(np.float64), np.flatnonzero(earlier >= 0)
    while len(unfinished):
        lengths[unfinished] += lengths[earlier[unfinished]]
        earlier[unfinished] = earlier[earlier[unfinished]]
        unfinished = unfinished[earlier[unfinished] >= 0]
    return lengths
