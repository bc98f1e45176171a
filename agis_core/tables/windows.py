"""The centres of an open width, each with the payments of its widest window."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.kernels.payments.structs import Listed, Records
from agis_core.payments.search.cursor import matches_of, taken
from agis_core.payments.widths.plan import Arm
from agis_core.payments.widths.sweeps import Sweeps
from agis_core.query.query import Query
from agis_core.tables.columns import distinct_pairs
from agis_core.tables.table_plan import Array

# Centres with fewer payments between them are listed in one call: of fans, and of paths.
NEAR_ARMS, NEAR_PATHS = 4096, 64


class Wide(NamedTuple):
    """Centres, and then their payments, sorted by centre, edge and row."""

    centres: Array  # by centre, its one or two accounts
    widths: Array
    owners: Array  # for each payment, the place of its centre
    edges: Array  # its place among the edges of the arms
    rows: Array
    others: Array  # its account that is no centre

    def take(self, places: Array) -> "Wide":
        """The centres at these ascending places."""
        renumbered = np.full(len(self.widths), -1)
        renumbered[places] = np.arange(len(places))
        owners = renumbered[self.owners]
        kept = owners >= 0
        members = (each[kept] for each in (owners, self.edges, self.rows, self.others))
        return Wide(self.centres[places], self.widths[places], *members)


class Windows:
    def __init__(self, graph: Graph, query: Query) -> None:
        self.sweeps = sweeps = Sweeps(graph, query)
        self.width, self.arms, self.shards = sweeps.width, sweeps.arms, sweeps.shards

    @property
    def nothing(self) -> Wide:
        none = np.empty(0, np.int64)
        return Wide(np.empty((0, len(self.width.centre)), np.int64), none, none, none, none, none)

    def centres(self, accounts: range) -> Iterator[Records]:
        """Sorted blocks of CENTRE. Many are empty, so that the caller can stop between them."""
        for block in self.sweeps.centres(accounts, is_measured=True):
            yield block[np.lexsort((block["partner"], block["account"]))]

    def widest(self, accounts: range) -> Iterator[Wide | None]:
        for centres in self.centres(accounts):
            found = []
            for arm, owners, listed in self.arms_of(centres):
                is_inside = listed.times.min(axis=1) >= centres["start"][owners]
                is_inside &= listed.times.max(axis=1) <= centres["end"][owners]
                owners, others = owners[is_inside], listed.accounts[is_inside, arm.other]
                for edge, rows in zip(arm.edges, listed.rows[is_inside].T, strict=True):
                    found.append(_once((2 * owners + edge) << 32 | rows, others))
                yield None
            yield self._wide(centres, found) if found else None

    def arms_of(self, centres: Records) -> Iterator[tuple[Arm, Array, Listed]]:
        """Every arm of these centres, at any time, with the place of its centre."""
        if not len(centres):
            return
        keys = _keys(self.sweeps.accounts_of(centres))
        for arm in self.arms:
            for accounts in self._runs(arm, centres["account"]):
                for listed in matches_of(self.sweeps.rows, arm.plan, accounts):
                    own = _keys(listed.accounts[:, arm.centre])
                    owners = keys.searchsorted(own).clip(max=len(keys) - 1)
                    kept = keys[owners] == own
                    yield arm, owners[kept], taken(listed, kept)

    def _runs(self, arm: Arm, accounts: Array) -> Iterator[range]:
        rows, view = self.sweeps.rows, int(arm.plan.program.steps["first_view"][0])
        offsets = rows.starts(view)
        gaps = offsets[accounts[1:]] - offsets[accounts[:-1] + 1]
        cuts = np.flatnonzero(gaps > (NEAR_ARMS if len(arm.edges) == 1 else NEAR_PATHS))
        firsts, lasts = accounts[np.r_[0, cuts + 1]], accounts[np.r_[cuts, -1]]
        return map(range, firsts.tolist(), (lasts + 1).tolist())

    def _wide(self, centres: Records, found: list[tuple[Array, Array]]) -> Wide:
        keys, others = _once(*map(np.concatenate, zip(*found, strict=True)))
        places = keys >> 33, keys >> 32 & 1, keys & 0xFFFFFFFF
        return Wide(self.sweeps.accounts_of(centres), centres["width"].copy(), *places, others)


def members(wide: Wide, arm: Arm) -> tuple[Array, Array]:
    """The different accounts on one kind of arm, with the places of their centres."""
    own = (wide.edges >= arm.edges.start) & (wide.edges < arm.edges.stop)
    return distinct_pairs(wide.owners[own], wide.others[own])


def _keys(ends: Array) -> Array:
    first = ends[:, 0].astype(np.int64)
    return first if ends.shape[1] == 1 else first << 32 | ends[:, 1]


def _once(keys: Array, values: Array) -> tuple[Array, Array]:
    keys, places = np.unique(keys, return_index=True)
    return keys, values[places]
