"""What each account has paid and received in all."""

from collections.abc import Iterator

import numpy as np

from agis_core.kernels.payments.structs import PAID, RECEIVED
from agis_core.payments.search.cursor import joined, matches_of, room_for
from agis_core.prepare.payments.indexing import shares
from agis_core.tables.columns import Columns
from agis_core.tables.features.sources import Feature, Source, update
from agis_core.tables.table_plan import PAUSE, Chunk
from agis_core.tables.windows import Windows

PAYMENTS_A_PART = 1 << 15
WAYS = ("in", "out")  # as the arms of a gather-scatter come


class Totals(Source):
    """The arms of a gather-scatter are the payments in and out that pass the query's conditions."""

    def __init__(self, windows: Windows, columns: Columns, amount: int | None) -> None:
        self._windows, self._columns, self._amount = windows, columns, amount
        both_ways = columns.rows.starts(PAID) + columns.rows.starts(RECEIVED)
        cuts = shares(both_ways, min(columns.payments // PAYMENTS_A_PART + 1, 4096))
        self._shards = [range(*cut) for cut in cuts if cut[0] < cut[1]]
        self.parts = len(self._shards)
        self.features = [Feature(f"payments_{way}") for way in WAYS]
        self.features += [Feature(f"sum_{way}", np.float64) for way in WAYS if amount is not None]

    def part(self, number: int) -> Iterator[Chunk]:
        accounts, columns = self._shards[number], self._columns
        places = np.arange(accounts.start, accounts.stop)
        for way, arm in enumerate(self._windows.arms):
            blocks = [room_for(arm.plan.program, 0)]
            for block in matches_of(self._windows.sweeps.rows, arm.plan, accounts):
                blocks.append(block)
                yield PAUSE
            ends, rows, _ = joined(blocks)
            own = ends[:, arm.centre[0]] - accounts.start
            yield update(way, places, np.bincount(own, minlength=len(accounts)))
            if self._amount is not None:
                sums = np.bincount(own, columns.amounts(self._amount, rows[:, 0]), len(accounts))
                scale = 10.0 ** columns.schema.columns[self._amount].decimals
                yield update(2 + way, places, sums / scale)
