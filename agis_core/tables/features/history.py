"""What an account has paid and received: in all, or in the window before each payment."""

from collections.abc import Generator, Iterator

import numpy as np

from agis_core.graph.schema import NO_TIME
from agis_core.kernels.payments.structs import PAID, RECEIVED
from agis_core.kernels.tables.history import Events, Past, Seen, look_back
from agis_core.payments.rows import Entries
from agis_core.payments.search.cursor import joined, matches_of, room_for
from agis_core.prepare.payments.indexing import shares
from agis_core.tables.columns import Columns
from agis_core.tables.features.sources import Feature, Source, update
from agis_core.tables.table_plan import PAUSE, Array, Chunk
from agis_core.tables.windows import Windows

NO_AMOUNTS = np.empty(0)
PAYMENTS_A_PART = 1 << 15
WAYS = (("payers", "in"), ("payees", "out"))  # as the arms of a gather-scatter come


def events(groups: Array, times: Array, others: Array) -> Events:
    return Events._make(np.array(each, np.int64) for each in (groups, times, others))


def seen_before(past: Past, moments: Events, accounts: int) -> Seen:
    size = len(moments.times)
    arms, different, same = np.empty((3, size), np.int64)
    out = Seen(arms, different, same, np.empty(size))
    look_back(past, moments, np.zeros(accounts, np.int64), np.empty(len(past.amounts)), out)
    return out


class _History(Source):
    """The arms of a gather-scatter are the payments in and out that pass the query's conditions."""

    def __init__(self, windows: Windows, columns: Columns, amount: int | None) -> None:
        self._windows, self._columns, self._amount = windows, columns, amount
        both_ways = columns.rows.starts(PAID) + columns.rows.starts(RECEIVED)
        cuts = shares(both_ways, min(columns.payments // PAYMENTS_A_PART + 1, 4096))
        self._shards = [range(*cut) for cut in cuts if cut[0] < cut[1]]
        self.parts = len(self._shards)
        self._scale = 1.0 if amount is None else 10.0 ** columns.schema.columns[amount].decimals

    def _arms(self, way: int, accounts: range) -> Generator[Chunk, None, tuple[Events, Array]]:
        """Returns one way's payments, and their amounts in the smallest unit."""
        arm = self._windows.arms[way]
        blocks = [room_for(arm.plan.program, 0)]
        for block in matches_of(self._windows.sweeps.rows, arm.plan, accounts):
            blocks.append(block)
            yield PAUSE
        ends, rows, times = joined(blocks)
        found = events(ends[:, arm.centre[0]], times[:, 0], ends[:, arm.other])
        amount = self._amount
        return found, NO_AMOUNTS if amount is None else self._columns.amounts(amount, rows[:, 0])


class Totals(_History):
    def __init__(self, windows: Windows, columns: Columns, amount: int | None) -> None:
        super().__init__(windows, columns, amount)
        self.features = [Feature(f"payments_{way}") for _, way in WAYS]
        self.features += [
            Feature(f"sum_{way}", np.float64) for _, way in WAYS if amount is not None
        ]

    def part(self, number: int) -> Iterator[Chunk]:
        accounts = self._shards[number]
        places = np.arange(accounts.start, accounts.stop)
        for way in range(len(WAYS)):
            arms, amounts = yield from self._arms(way, accounts)
            own = arms.groups - accounts.start
            yield update(way, places, np.bincount(own, minlength=len(accounts)))
            if self._amount is not None:
                yield update(
                    2 + way, places, np.bincount(own, amounts, len(accounts)) / self._scale
                )


class Recent(_History):
    """For a payment's payer and for its payee, and for the two together."""

    def __init__(self, windows: Windows, columns: Columns, amount: int | None, ties: bool) -> None:
        super().__init__(windows, columns, amount)
        self._gap, self._each = int(not ties), 2 if amount is None else 3
        self.features = [
            feature
            for end in ("payer", "payee")
            for accounts, way in WAYS
            for feature in [
                Feature(f"{end}.{accounts}", np.int32),
                Feature(f"{end}.payments_{way}", np.int32),
                Feature(f"{end}.sum_{way}", np.float64),
            ][: self._each]
        ]
        self.features += [Feature(f"pair.{name}", np.int32) for name in ("back", "payments")]

    def part(self, number: int) -> Iterator[Chunk]:
        accounts = self._shards[number]
        asked = [self._payments_at(view, accounts) for view in (PAID, RECEIVED)]
        for way in range(len(WAYS)):
            arms, amounts = yield from self._arms(way, accounts)
            past = Past(arms, arms, amounts, self._windows.sweeps.window, self._gap)
            for end, (moments, rows) in enumerate(asked):
                seen = seen_before(past, moments, self._columns.accounts)
                counts = seen.accounts.astype(np.int32), seen.arms.astype(np.int32)
                values = (*counts, seen.sums / self._scale)[: self._each]
                yield update((2 * end + way) * self._each, rows, *values)
                if end == 0:
                    yield update(4 * self._each + way, rows, seen.same.astype(np.int32))

    def _payments_at(self, view: int, accounts: range) -> tuple[Events, Array]:
        listed = self._columns.rows.listed(view, accounts)
        if (is_undated := listed.times == NO_TIME).any():
            listed = Entries._make(each[~is_undated] for each in listed)
        return events(
            listed.owners + accounts.start, listed.times, listed.others
        ), listed.rows.copy()
