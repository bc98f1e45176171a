"""Times that count from 1970: their unit, which may change between rows, and 0 for none."""

from typing import NamedTuple

import numpy as np

from agis_core.graph.arrays import Array
from agis_core.graph.schema import LATEST, MISSING, PER_SECOND
from agis_core.prepare.arena import slices
from agis_core.read.dates import EPOCH_SECONDS

_LAST_DAY = (253_402_100_000, 253_402_400_000)  # of the year 9999, in seconds


class Epochs(NamedTuple):
    """How many of a column's codes are of each sort."""

    codes: Array
    decimals: int
    by_unit: dict[str, int]  # in the years of EPOCH_SECONDS; the finest unit comes last
    stand_ins: int
    others: int

    @classmethod
    def of(cls, codes: Array, decimals: int) -> "Epochs":
        counts, stand_ins, known = dict.fromkeys(PER_SECOND, 0), 0, 0
        for own in (codes[part] for part in slices(len(codes))):
            known += int(np.count_nonzero(own != MISSING))
            stand_ins += int(np.count_nonzero(_stand_ins(own, decimals)))
            for unit in counts:
                counts[unit] += int(np.count_nonzero(_within(own, EPOCH_SECONDS, unit, decimals)))
        by_unit = {unit: count for unit, count in counts.items() if count}
        return cls(codes, decimals, by_unit, stand_ins, known - stand_ins - sum(counts.values()))

    def clear_stand_ins(self) -> int:
        """Returns the row of the first."""
        first = len(self.codes)
        for part in slices(len(self.codes)):
            rows = part.start + np.flatnonzero(_stand_ins(self.codes[part], self.decimals))
            self.codes[rows], first = MISSING, int(rows.min(initial=first))
        return first

    def unify(self) -> bool:
        """Count all in the finest unit, if there is room for that."""
        *coarser, finest = self.by_unit
        for own in (self.codes[part] for part in slices(len(self.codes))):
            for unit in coarser:
                rows = _within(own, EPOCH_SECONDS, unit, self.decimals)
                factor = PER_SECOND[finest] // PER_SECOND[unit]
                if int(own.max(where=rows, initial=0)) * factor >= LATEST:
                    return False
                own[rows] *= factor
        return True


def _stand_ins(codes: Array, decimals: int) -> Array:
    is_last = _within(codes, _LAST_DAY, "s", decimals) | _within(codes, _LAST_DAY, "ms", decimals)
    return np.asarray(is_last | ((codes <= 0) & (codes != MISSING)))


def _within(codes: Array, seconds: tuple[int, int], unit: str, decimals: int) -> Array:
    low, high = (min(each * PER_SECOND[unit] * 10**decimals, LATEST) for each in seconds)
    return np.asarray((low <= codes) & (codes < high))
