"""What a scan's searches find: small sets of payments, each with its surprise."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from agis_core.graph.ranges import spread
from agis_core.kernels.scan.activity import NONE
from agis_core.tables.table_plan import Array

MATCH = np.dtype(
    [
        ("rule", "i4"),
        ("size", "i4"),
        ("centre", "i4"),  # the account at which all its payments meet, or NONE
        ("bits", "f8"),  # its surprise: chance gives it about once in 2 ** bits payments
        ("forwarded_bits", "f8"),  # of a fan's sum going on; 0 if it does not
    ]
)


class Matches(NamedTuple):
    records: Array  # of MATCH
    payments: Array  # by their numbers in the traffic, one match after another

    @classmethod
    def of(cls, sizes: Array, payments: Array, **fields: Any) -> "Matches":
        records = np.zeros(len(sizes), MATCH)
        for name, values in {"size": sizes, "centre": NONE, **fields}.items():
            records[name] = values
        return cls(records, payments.astype(np.int32))

    @classmethod
    def joined(cls, blocks: Sequence["Matches"]) -> "Matches":
        nothing = cls(np.empty(0, MATCH), np.empty(0, np.int32))
        return cls._make(map(np.concatenate, zip(nothing, *blocks, strict=True)))

    @property
    def offsets(self) -> Array:
        return np.append(0, self.records["size"].cumsum(dtype=np.int64))

    @property
    def owners(self) -> Array:
        """For each payment, the place of its match."""
        return np.arange(len(self.records)).repeat(self.records["size"])

    def take(self, places: Array) -> "Matches":
        offsets = self.offsets
        _, payments = spread(offsets[places], offsets[places + 1])
        return Matches(self.records[places], self.payments[payments])

    def strongest_first(self) -> "Matches":
        return self.take(np.argsort(-self.records["bits"], kind="stable"))
