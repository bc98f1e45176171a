"""Plan an exact search: try a few orders by random descents, and cut the cheapest into shards."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from agis_core.graph.graph import ANY, NO_LABEL
from agis_core.kernels.shapes.structs import LEVEL_WORK, OPERATION_WORK, Adjacency, Program
from agis_core.query.pattern.pattern import Pattern
from agis_core.query.pattern.symmetry import Symmetry
from agis_core.shapes.layout import (
    MOST_GROUPS,
    Layout,
    arrange,
    lay_out,
    starting_edges,
    starting_vertices,
)
from agis_core.shapes.pilot import Pilot, Trial
from agis_core.shapes.problem import Problem
from agis_core.shapes.proposals import descents

FIRST_DESCENTS_WORK = 50_000  # enough to tell a quick search from a long one
WORTH_COMPARING = 10_000_000  # one more order is tried for each this much of the work in question
DESCENTS_IN_SEARCH = 50  # descents may cost one part in this many
HOPELESS = 1000  # no other order is likely to make up such a factor
MOST_ORDERS = 12
MOST_DESCENTS_WORK = 3_000_000  # for one order
ROOT_VISIT_WORK = 2  # for each vertex, even one that is passed over
# A search is cut into this many shards, unless they would be smaller or larger than this.
USUAL_SHARDS = 64
SHARD_WORK = (500_000, 8_000_000)
LISTING_SHARD_WORK = (4_000_000, 64_000_000)  # each such shard has more to send


class Search(NamedTuple):
    graph: Adjacency
    layout: Layout
    program: Program
    slots: range  # of the roots' adjacency lists
    shards: int
    work: float  # an estimate

    @property
    def nbytes(self) -> int:
        return self.program.operations.nbytes


def least_search_work(problem: Problem) -> float:
    """A cheap bound on what any search would cost."""
    if problem.anchors:
        return 0
    graph = problem.graph
    if max(problem.labels) != NO_LABEL:
        return graph.vertices
    is_star = sorted(map(int.bit_count, problem.pattern.edges))[-2] == 1
    return (graph.vertices if is_star else graph.edges) * (LEVEL_WORK + 2 * OPERATION_WORK)


def plan_search(problem: Problem, pilot: Pilot, sampling_work: float = math.inf) -> Search:
    """Descents cost a small share of the cheaper of the search and sampling."""
    best = _cheapest_order(problem, pilot, sampling_work)
    # A few descents mostly miss the dear roots, and a search that has begun is never given up.
    while (
        best.work < min(best.search_work / DESCENTS_IN_SEARCH, MOST_DESCENTS_WORK)
        and best.search_work < sampling_work
    ):
        best.run(best.work)
    layout, program = best.proposal.layout, best.proposal.sampler.program
    slots = _root_slots(problem, layout)
    work = best.search_work + (0 if problem.anchors else ROOT_VISIT_WORK * problem.graph.vertices)
    return Search(problem.adjacency, layout, program, slots, _shards(problem, work, slots), work)


def _cheapest_order(problem: Problem, pilot: Pilot, sampling_work: float) -> Trial:
    layouts = search_layouts(problem.symmetry, list(problem.anchors), problem.needs.listing)
    first = Trial(descents(problem, next(layouts)), pilot).run(FIRST_DESCENTS_WORK)
    cheaper = min(first.search_work, sampling_work)
    if cheaper <= WORTH_COMPARING or first.search_work >= HOPELESS * sampling_work:
        return first
    orders = int(min(cheaper / WORTH_COMPARING, MOST_ORDERS))
    others = [Trial(descents(problem, other), pilot) for other in islice(layouts, orders)]
    each = min(cheaper / (DESCENTS_IN_SEARCH * orders), MOST_DESCENTS_WORK)
    return min((trial.run(each) for trial in (first, *others)), key=lambda t: t.search_work)


def _shards(problem: Problem, work: float, slots: range) -> int:
    if len(problem.anchors) > 1:
        return 1  # shards split the second level, which has one candidate
    least, most = LISTING_SHARD_WORK if problem.needs.listing else SHARD_WORK
    each = min(max(work / USUAL_SHARDS, least), most)
    return max(int(min(work / each, len(slots))), 1)


def search_layouts(symmetry: Symmetry, anchored: Sequence[int], listing: bool) -> Iterator[Layout]:
    """Layouts that meet each occurrence once, the likeliest first."""
    seen = set()
    for start in [anchored] if anchored else _starts(symmetry.pattern):
        for by_wedges in (True, False):
            # A listing goes through the members of its tail, which it can for one group.
            core, groups = arrange(symmetry, start, 1 if listing else MOST_GROUPS, by_wedges)
            if tuple(core) not in seen:
                seen.add(tuple(core))
                yield lay_out(symmetry, core, groups, len(core))


def _starts(pattern: Pattern) -> Iterator[Sequence[int]]:
    yield from ((u,) for u in starting_vertices(pattern))
    for u, v in starting_edges(pattern):
        yield from ((u, v), (v, u))


def _root_slots(problem: Problem, layout: Layout) -> range:
    offsets = problem.adjacency.offsets[ANY]
    if (anchor := problem.anchors.get(layout.core[0])) is None:
        return range(offsets[-1])
    return range(offsets[anchor], offsets[anchor + 1])
