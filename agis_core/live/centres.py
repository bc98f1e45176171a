"""Run the searches of a watch that has an open width."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.graph.schema import LATEST, NO_TIME
from agis_core.kernels.live import centres as kernels
from agis_core.kernels.live.centres import CentreQuestion, Made, Room, WidthSearch
from agis_core.kernels.payments.structs import LAST_ROW, NONE, Records
from agis_core.kernels.payments.widths.sweeps import CENTRE, Sweep
from agis_core.live.matching import MOST_LISTED, Count, Example, Rooted
from agis_core.live.scratch import borrowed_scratch, new_cache
from agis_core.live.watch import Watch
from agis_core.payments.planning.plans import LogicalPlan
from agis_core.payments.rows import PaymentRows
from agis_core.payments.search.cursor import room_for
from agis_core.payments.widths.plan import Arm, WidthPlan, at_centre

MOST_SHOWN = 100  # arms in an example
KNOWN_CENTRES = 1 << 18


class CentreSearches:
    """A centre is a match from the payment with which it first reaches the width, and for good.

    With a cooldown it is one with every payment whose own window is that wide.
    """

    def __init__(self, graph: Graph, watch: Watch, *, remembers: bool) -> None:
        """If it `remembers` the centres that it has found, no row may be taken back."""
        self._plan, self._examples = WidthPlan(graph, watch.query.options), watch.query.examples
        self._repeats, self._grouping = watch.cooldown is not None, watch.grouping
        can_be_undone = any(self._plan.pattern.motif.shape.no_arcs)
        self._remembers = remembers and not self._repeats and not can_be_undone
        self._caches: list[Records] = []  # of known centres, one for each thread at work
        self._arms: list[Rooted] = []  # from an arrival
        if self._plan.pattern.is_impossible:
            return
        arms, whole = self._plan.arms, self._plan.whole
        if len(self._plan.centre) > 1:
            self._family, (path,) = kernels.SCATTER_GATHER, arms
            self._arms = [Rooted.at(LogicalPlan(path.pattern), edge) for edge in (0, 1)]
            self._listers = [_from_centre(path, 0), _from_centre(path, 1)]
        else:
            self._family = kernels.FAN if len(arms) == 1 else kernels.GATHER_SCATTER
            self._arms = [Rooted(arm.plan) for arm in arms]
            self._listers = [_from_centre(arms[0], 0), _from_centre(arms[-1], 0)]
        self._listers.append(Rooted(whole) if whole else self._listers[0])

    def prepare(self) -> None:
        """Nothing is left to plan."""

    def match(self, rows: PaymentRows, arrivals: Records, each: int) -> Iterator[Example]:
        """Fills in the records of ARRIVAL, and lists up to `each` centres for one."""
        if not self._arms:
            return
        out = self._room_for(min(each * len(arrivals), each + MOST_LISTED // MOST_SHOWN), each)
        with self._working(rows) as (width, sweep):
            for arm in self._arms:
                (search, _), done = arm.search(rows), 0
                while done < len(arrivals):
                    done += kernels.find_centres(width, sweep, search, arrivals[done:], out)
                    yield from self._take_examples(out, width.room)

    def groupings(self, _: Example) -> list[tuple[str, ...]]:
        return [self._grouping]

    def count(self, rows: PaymentRows, work: int) -> Count:
        """Whether the centre at which the query is anchored is one."""
        if not self._arms:
            return Count(0, False, [])
        ends = [self._plan.pattern.anchors[vertex] for vertex in self._plan.centre]
        question = CentreQuestion(ends[0], [*ends, NONE][1], NO_TIME, LATEST, LAST_ROW, NONE)
        out = self._room_for(1, min(self._examples, 1))
        with self._working(rows) as (width, sweep):
            width.room.progress["until"] = width.room.progress["work"] + work
            verdict = kernels.check_centre(width, sweep, question, out)
            examples = self._take_examples(out, width.room)
        return Count(int(verdict == kernels.YES), verdict == kernels.UNKNOWN, examples)

    def _room_for(self, centres: int, each: int) -> Made:
        arms = room_for(self._listers[0].plan.program, centres * MOST_SHOWN)
        return Made(np.empty(centres, kernels.MADE), arms, each, MOST_SHOWN)

    @contextmanager
    def _working(self, rows: PaymentRows) -> Iterator[tuple[WidthSearch, Sweep]]:
        try:
            known = self._caches.pop()
        except IndexError:
            known = new_cache(KNOWN_CENTRES if self._remembers else 1)
        first, second, whole = (lister.search(rows)[0] for lister in self._listers)
        with borrowed_scratch(rows.account_limit) as (room, inside):
            room, needs_whole = room._replace(known=known), bool(self._plan.whole)
            sweep = self._plan.sweep(0, np.empty(2, CENTRE))._replace(inside=inside)
            searches = first, second, whole
            yield WidthSearch(self._family, *searches, needs_whole, self._repeats, room), sweep
        self._caches.append(known)

    def _take_examples(self, out: Made, room: Room) -> list[Example]:
        progress, examples = room.progress[0], []
        for row, account, partner, first, end, arms in out.centres[: progress["made"]].tolist():
            accounts = dict(zip(self._plan.width.centre, (account, partner), strict=False))
            rows = list(dict.fromkeys(out.arms.rows[first:end].ravel().tolist()))
            examples.append(Example(row, accounts, rows, arms - (end - first)))
        progress["made"] = progress["listed"] = 0
        return examples


def _from_centre(arm: Arm, end: int) -> Rooted:
    """It lists a given centre's arms, from its account or else from its partner."""
    return Rooted.at(at_centre(arm.pattern, arm.centre), end, arm.centre[end])
