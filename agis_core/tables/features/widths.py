"""Features from open widths: the widest window of an account, or the one that a payment ends."""

from collections.abc import Iterator

import numpy as np

from agis_core.kernels.payments.structs import Listed
from agis_core.kernels.tables.arms import Events, widths_at_ends
from agis_core.tables.columns import distinct_pairs
from agis_core.tables.features.sources import Feature, Source, is_completing, update
from agis_core.tables.table_plan import PAUSE, Array, Chunk
from agis_core.tables.windows import Windows, members


class Centres(Source):
    """The widest windows that hold an account: in all, by role, and the widest of them."""

    def __init__(self, windows: Windows, name: str) -> None:
        self._windows, self.parts = windows, len(windows.shards)
        roles = [*windows.width.centre, *(arm.name for arm in windows.arms)]
        self.features = [Feature(name), *(Feature(f"{name}.{role}") for role in roles)]
        self.features.append(Feature(f"{name}.width", merge=np.maximum))

    def part(self, number: int) -> Iterator[Chunk]:
        for wide in self._windows.widest(self._windows.shards[number]):
            if wide is not None:
                roles = [(np.arange(len(wide.widths)), accounts) for accounts in wide.centres.T]
                roles += (members(wide, arm) for arm in self._windows.arms)
                for role, (_, accounts) in enumerate(roles, 1):
                    yield update(role, accounts, np.ones(len(accounts), np.int64))
                owners, accounts = distinct_pairs(*map(np.concatenate, zip(*roles, strict=True)))
                yield update(0, accounts, np.ones(len(accounts), np.int64))
                yield update(len(roles) + 1, accounts, wide.widths[owners])
            yield PAUSE


class Widest(Source):
    """The greatest width at which an account is a centre."""

    def __init__(self, windows: Windows, name: str) -> None:
        self._windows, self.parts = windows, len(windows.shards)
        self.features = [Feature(name, merge=np.maximum)]

    def part(self, number: int) -> Iterator[Chunk]:
        windows = self._windows
        for centres in windows.centres(windows.shards[number]):
            if len(centres):
                for accounts in windows.sweeps.accounts_of(centres).T:
                    yield update(0, accounts, centres["width"])
            yield PAUSE


class Reached(Source):
    """The width of the window that a payment ends, with its own arm; 0 if that is below K."""

    def __init__(self, windows: Windows, ties: bool, name: str) -> None:
        self._windows, self._ties, self.parts = windows, ties, len(windows.shards)
        self.features = [Feature(name, np.int32, np.maximum)]

    def part(self, number: int) -> Iterator[Chunk]:
        for centres in self._windows.centres(self._windows.shards[number]):
            held = []
            for _, owners, listed in self._windows.arms_of(centres):
                held.append((owners, *listed))
                yield PAUSE
            if held:
                owners, *arms = map(np.concatenate, zip(*held, strict=True))
                yield self._widths(owners, Listed._make(arms))
            yield PAUSE

    def _widths(self, owners: Array, arms: Listed) -> Chunk:
        sweeps, others = self._windows.sweeps, arms.accounts[:, self._windows.arms[0].other]
        first, last = arms.times.min(axis=1), arms.times.max(axis=1)
        by_start, by_end = np.lexsort((first, owners)), np.lexsort((last, owners))
        ends, starts = (
            Events._make(each[order].astype(np.int64) for each in (owners, times, others))
            for times, order in ((last, by_end), (first, by_start))
        )
        inside = np.zeros(sweeps.rows.accounts, np.int64)
        found, widths = np.empty_like(last), np.empty_like(last)
        widths_at_ends(ends, starts, sweeps.window, int(self._ties), inside, found)
        widths[by_end] = found
        is_last = is_completing(arms.times, self._ties)
        places, edges = np.nonzero(is_last & (widths >= sweeps.width.least)[:, None])
        return update(0, arms.rows[places, edges], widths[places].astype(np.int32))
