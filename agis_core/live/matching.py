"""Plan and run the searches of a watch whose pattern has a fixed shape."""

import threading
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.kernels.live.arrivals import ArrivalSearch, search_anchor, search_arrivals
from agis_core.kernels.payments.structs import NONE, PAID, Listed, Matcher, Records
from agis_core.live.scratch import thread_returns
from agis_core.live.watch import Watch
from agis_core.payments.planning.ordering import order_edges
from agis_core.payments.planning.plans import LogicalPlan, PhysicalPlan
from agis_core.payments.planning.symmetry import keeping_renamings
from agis_core.payments.rows import Array, PaymentRows
from agis_core.payments.search.cursor import new_matchers, room_for
from agis_core.query.bound_pattern import BoundPattern, bind_pattern
from agis_core.query.pattern.motif import Motif

MOST_LISTED = 1 << 14  # by one call
HUB = 128  # payments in a list
FIRST_TRY, OTHER_TRY = 16_000, 4_000  # the most work, for one arrival
TRIES_SHARE = 64  # one try takes no more than a part in so many of the work that is left


class Example(NamedTuple):
    row: int  # of the payment that completed it
    accounts: dict[str, int]
    rows: list[int]
    left_out: int = 0  # payments of a wide centre


class Count(NamedTuple):
    matches: int
    at_least: bool
    examples: list[Example]


class Rooted:
    """A plan that has an arrival at its root. Each thread has its own matchers for it."""

    def __init__(self, plan: PhysicalPlan, least_span: int = 0) -> None:
        self.plan, self.least_span, self._own = plan, least_span, threading.local()

    @classmethod
    def at(cls, logical: LogicalPlan, edge: int, pivot: int | None = None) -> "Rooted":
        least_span = max(-row[edge] for row in logical.pattern.timing.most)
        return cls(logical.rooted(edge, pivot), least_span)

    def search(self, rows: PaymentRows) -> tuple[ArrivalSearch, Matcher]:
        """With its checker."""
        program = self.plan.program
        if not hasattr(self._own, "matchers"):
            plan = self.plan._replace(program=program._replace(steps=program.steps.copy()))
            self._own.matchers = [own[1:] for own in new_matchers(rows, plan, thread_returns())]
        matcher, checker = (Matcher(rows, *own) for own in self._own.matchers)
        return ArrivalSearch(matcher, program.steps, self.least_span), checker


class Completions:
    """The matches that arrivals complete as one edge of a pattern.

    A search goes on from one end of the arrival. If that is a hub, it takes the other. A hub may
    also lie further on, so a search that proves long is briefly tried each other way. Neither is
    needed if every step can probe.
    """

    def __init__(self, logical: LogicalPlan, edge: int) -> None:
        self.motif, self._usual = logical.pattern.motif, Rooted.at(logical, edge)
        self.least_span, self._detour = self._usual.least_span, None
        self._ways, program = [self._usual], self._usual.plan.program
        later = program.steps[1:]
        can_probe = ((later["opens"] == 0) | (later["peek"] != NONE) | later["probes_back"]).all()
        if self.motif.edges[edge].directed and not can_probe and later[0]["opens"]:
            pivot = program.steps[1]["pivot"]
            detour, onward = (
                Rooted(logical.rooted(edge, hub=int(program.vertices[end])), self.least_span)
                for end in (pivot, 1 - pivot)
            )
            self._lists = _second_list(self._usual), _second_list(detour)
            if self._lists[0][0] != self._lists[1][0]:
                self._detour = detour
                is_new = (onward.plan.program.steps["edge"] != program.steps["edge"]).any()
                self._ways += [detour, onward] if is_new else [detour]

    def find(self, rows: PaymentRows, arrivals: Records, each: int) -> Iterator[Example]:
        """Fills in the records of ARRIVAL, and lists up to `each` matches for one."""
        if self._detour is None:
            yield from self._search(self._usual, rows, arrivals, each)
            return
        is_hub = self._at_hubs(rows, arrivals)
        for best, is_own in ((self._usual, ~is_hub), (self._detour, is_hub)):
            left, others = np.flatnonzero(is_own), (way for way in self._ways if way is not best)
            for way in (best, *others):
                if len(left):
                    most = FIRST_TRY if way is best else OTHER_TRY
                    left = yield from self._try(way, rows, (arrivals, left), each, most)
            if len(left):
                yield from self._search(best, rows, own := arrivals[left], each)
                arrivals[left] = own

    def _try(
        self, way: Rooted, rows: PaymentRows, some: tuple[Records, Array], each: int, most: int
    ) -> Generator[Example, None, Array]:
        """Returns the places of those arrivals that need more work. They keep no matches."""
        arrivals, places = some
        own = arrivals.take(places)
        own["work"] = given = np.minimum(np.maximum(own["work"] // TRIES_SHARE, 0), most)
        yield from self._search(way, rows, own, each, only_whole=True)
        is_done = own["work"] >= 0
        arrivals["work"][places] -= given - own["work"] * is_done
        arrivals["matches"][places[is_done]] = own["matches"][is_done]
        return places[~is_done]

    def _at_hubs(self, rows: PaymentRows, arrivals: Records) -> Array:
        """Which arrivals take the detour."""
        (end, view), (other, other_view) = self._lists
        if (sizes := rows.sizes_now(view, arrivals[end])).max() < HUB:
            return np.zeros(len(arrivals), bool)
        return np.asarray(sizes >= HUB + 4 * rows.sizes_now(other_view, arrivals[other]))

    def _search(
        self,
        rooted: Rooted,
        rows: PaymentRows,
        arrivals: Records,
        each: int,
        *,
        only_whole: bool = False,
    ) -> Iterator[Example]:
        (search, checker), done = rooted.search(rows), 0
        state = search.matcher.state[0]
        room = room_for(rooted.plan.program, min(each * len(arrivals), MOST_LISTED))
        while done < len(arrivals):
            state["listed"] = 0
            done += search_arrivals(search, checker, arrivals[done:], room, each)
            if listed := state["listed"]:
                cut = set(arrivals["row"][arrivals["work"] < 0].tolist() if only_whole else ())
                yield from (e for e in _examples(self.motif, room, listed) if e.row not in cut)


def _second_list(rooted: Rooted) -> tuple[str, int]:
    """The end of the arrival, and the view, that the step after the root reads."""
    root, second = rooted.plan.program.steps[["pivot", "first_view"]][:2].tolist()
    return "payer" if (root[1] == PAID) == (second[0] == 0) else "payee", second[1]


class ShapeSearches:
    """Over all of a graph's rows, the matches that they complete add up to the query's count.

    That holds unless the query forbids an edge, since a later payment can then undo a match.
    """

    def __init__(self, graph: Graph, watch: Watch) -> None:
        options, self._examples = watch.query.options, watch.query.examples
        patterns = [bind_pattern(graph, options, motif) for motif in options.motifs]
        patterns = [each for each in patterns if not each.is_impossible]
        self._plans = list(map(LogicalPlan, patterns))
        self._groupings = {len(each.motif.edges): _alike(each, watch.group_by) for each in patterns}
        self._completions: list[Completions] | None = None

    def prepare(self) -> list[Completions]:
        if self._completions is None:
            self._completions = [
                Completions(logical, edge)
                for logical in self._plans
                for edge in range(len(logical.pattern.motif.edges))
            ]
        return self._completions

    def match(self, rows: PaymentRows, arrivals: Records, each: int) -> Iterator[Example]:
        """Fills in the records of ARRIVAL, and lists up to `each` matches for one."""
        lateness = int((arrivals["latest"] - arrivals["time"]).max())
        for completions in self.prepare():
            if completions.least_span <= lateness:
                yield from completions.find(rows, arrivals, each)

    def groupings(self, example: Example) -> list[tuple[str, ...]]:
        """The vertices of `group_by`, and any that a symmetry of the pattern could swap in."""
        return self._groupings[len(example.rows)]

    def count(self, rows: PaymentRows, work: int) -> Count:
        """All the matches of an anchored query."""
        matches, examples = 0, list[Example]()
        for logical in self._plans:
            search, checker = Rooted(logical.physical).search(rows)
            room = room_for(logical.physical.program, self._examples - len(examples))
            matches += search_anchor(search, checker, room, work)
            state = search.matcher.state[0]
            examples += _examples(logical.pattern.motif, room, state["listed"])
            work -= int(state["work"])
        return Count(matches, work <= 0, examples)


def _examples(motif: Motif, room: Listed, size: Any) -> Iterator[Example]:
    accounts, rows = room.accounts[:size].tolist(), room.rows[:size].tolist()
    for named, paid in zip(accounts, rows, strict=True):
        yield Example(max(paid), dict(zip(motif.shape.names, named, strict=True)), paid)


def _alike(pattern: BoundPattern, vertices: tuple[str, ...]) -> list[tuple[str, ...]]:
    """Which of a symmetric pattern's vertices an account is found at is a matter of chance."""
    if not vertices:
        return [()]
    names = pattern.motif.shape.names
    renamings = [each for _, each in keeping_renamings(pattern, order_edges(pattern).edges)]
    found = [tuple(map(names.index, vertices))]
    for own in found:
        images = {tuple(each.get(vertex, vertex) for vertex in own) for each in renamings}
        found += images.difference(found)
    return [tuple(names[vertex] for vertex in each) for each in found]
