"""The search for the usual typologies, which needs no window."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import partial
from itertools import pairwise

import numpy as np

from agis_core.graph.ranges import spread
from agis_core.kernels.scan.activity import NONE
from agis_core.kernels.scan.merging import BY_BURST, BY_CYCLE, BY_FORWARDING
from agis_core.scan.bursts import FEWEST, Fans, Structuring
from agis_core.scan.cycles import SHAPES, Cycles, each_once
from agis_core.scan.forwarding import Forwarding, forwarded_once, name_chains
from agis_core.scan.matches import Matches
from agis_core.scan.search import Search
from agis_core.scan.surprise import BAR, calibrated
from agis_core.scan.traffic import Traffic
from agis_core.scan.typologies import Typology
from agis_core.tables.columns import distinct_pairs
from agis_core.tables.table_plan import Array

PAYMENTS_A_PART, STARTS_A_PART = 1 << 16, 1 << 13


class TypologySearch(Search):
    names = tuple(typology.title for typology in Typology)
    keeps_all = False
    _common = 0  # matches of a sort that the graph is full of

    def __init__(
        self,
        traffic: Traffic,
        is_scanned: Array,
        is_urgent: Array | None,
        threshold: Decimal,
        effort: float,
    ) -> None:
        """Both masks are by payment. Cycles are sought from the urgent ones first."""
        self._traffic, self._is_scanned = traffic, is_scanned
        self._cycles = Cycles(traffic, is_scanned, is_urgent, effort)
        forwarding = Forwarding(traffic, is_scanned)
        at_accounts = (
            forwarding,
            Fans(traffic, is_scanned, forwarding),
            Structuring(traffic, is_scanned, threshold),
        )
        self.parts = [
            partial(each.search, lists) for each in at_accounts for lists in self._ranges()
        ]
        starts = self._cycles.starts
        self.parts += (
            partial(self._closed, shape, starts[first : first + STARTS_A_PART])
            for shape in SHAPES
            for first in range(0, len(starts), STARTS_A_PART)
        )

    def weighed(self, matches: Matches) -> tuple[Matches, Array]:
        matches = each_once(forwarded_once(matches))
        matches.records["bits"] = calibrated(self._traffic, matches)
        kept = np.flatnonzero(matches.records["bits"] >= BAR)
        self._common = len(matches.records) - len(kept)
        matches = matches.take(kept).strongest_first()
        name_chains(matches)
        rules = matches.records["rule"]
        return matches, np.select(
            [rules <= Typology.CHAIN, rules < Typology.RING], [BY_FORWARDING, BY_BURST], BY_CYCLE
        )

    def fewest(self, matches: Matches) -> Array:
        sizes = matches.records["size"]
        return np.where(matches.records["centre"] == NONE, sizes, sizes.clip(max=FEWEST))

    def completed(self, cases: Array, payments: Array) -> tuple[Array, Array]:
        """A pair that deals on one occasion has all its payments in the first of its cases."""
        traffic = self._traffic
        is_repeat = (traffic.pair_sizes[traffic.pairs] > 1) & (traffic.occasions < 2)
        repeats = np.flatnonzero(is_repeat & self._is_scanned)
        repeats = repeats[traffic.pairs[repeats].argsort(kind="stable")]
        pairs, holders = distinct_pairs(traffic.pairs[payments], cases)
        firsts = np.flatnonzero(np.diff(pairs, prepend=NONE))
        pairs, holders = pairs[firsts], holders[firsts]
        listed = traffic.pairs[repeats]
        owners, places = spread(listed.searchsorted(pairs), listed.searchsorted(pairs, "right"))
        return np.r_[cases, holders[owners]], np.r_[payments, repeats[places]]

    def left_out(self, cuts: Sequence[Array]) -> Iterator[str]:
        tried, possible = len(self._cycles.starts), self._cycles.possible_starts
        if cuts or tried < possible:
            some = f"from the {tried:,} most promising of {possible:,} payments, and "
            some = some if tried < possible else ""
            yield (
                f"Rings, scatter-gathers and bipartite groups were sought {some}"
                "only among the payments nearest in time; for more, raise --effort."
            )
        if self._common:
            yield f"{self._common:,} weak matches are in no case, as such are common in this graph."

    def _ranges(self) -> Iterator[range]:
        """Of the lists, each with whole accounts."""
        traffic = self._traffic
        sizes = traffic.list_sizes.cumsum()[1::2]
        cuts = np.unique(sizes.searchsorted(np.arange(0, 2 * len(traffic.rows), PAYMENTS_A_PART)))
        return (range(2 * first, 2 * end) for first, end in pairwise([*cuts, traffic.accounts]))

    def _closed(self, shape: Typology, starts: Array) -> Iterator[Matches | Array]:
        if cut := (yield from self._cycles.search(shape, starts)):
            yield np.array([cut])
