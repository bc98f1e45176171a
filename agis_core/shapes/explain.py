"""Say in words how a query is answered."""

from collections import Counter
from typing import NamedTuple

from agis_core.estimate.collectors import needs_of
from agis_core.estimate.schedule import Schedule
from agis_core.graph.arrays import Statistic
from agis_core.graph.graph import Graph
from agis_core.kernels.shapes.draws import RANK, SHARED
from agis_core.query.options import PUBLISHED_METHODS
from agis_core.query.pattern.pattern import members
from agis_core.query.pattern.symmetry import Symmetry
from agis_core.query.query import Query
from agis_core.shapes import published
from agis_core.shapes.layout import Layout, lay_out
from agis_core.shapes.model import Guess, guess_levels
from agis_core.shapes.proposals import Proposal
from agis_core.shapes.searching import Search, search_layouts
from agis_core.shapes.selection import layouts
from agis_core.shapes.strategy import plan_stages

STATISTICS = {
    Statistic.DEGREE: "degree",
    Statistic.OUT_DEGREE: "out-degree",
    Statistic.IN_DEGREE: "in-degree",
    Statistic.HIGHER_DEGREE: "higher neighbours",
    Statistic.EDGE_TRIANGLES: "triangles per edge",
    Statistic.SQRT_CLUSTERING: "sqrt(clustering)",
    Statistic.SQRT_OPENNESS: "sqrt(1 - clustering)",
    Statistic.SQRT_NEIGHBOR_DEGREE: "sqrt(mean neighbour degree)",
}


class Step(NamedTuple):
    vertex: str
    joined_to: tuple[str, ...]  # the earlier vertices whose neighbours are its candidates
    how: str  # fixed, weighted, uniform, searched or counted
    why: str


class Explanation(NamedTuple):
    strategy: str
    automorphisms: int
    steps: list[Step]


def explain(query: Query, graph: Graph | None = None) -> Explanation:
    """With no graph there is no pilot, so this is the plan that a pilot would start from."""
    anchored = [query.shape.names.index(name) for name in query.at]
    symmetry, listing = Symmetry(query.shape, anchored), needs_of(query).listing
    if query.method in PUBLISHED_METHODS:
        return _published(query, symmetry, anchored)
    if graph is not None:
        plan, schedule, *_ = next(plan_stages(graph, query))
        if isinstance(plan, Proposal):
            return _sampled(_strategy(schedule), plan.layout, plan.sampler.roots.width, anchored)
        assert isinstance(plan, Search)
        return _searched(plan.layout, anchored)
    if query.method == "exact":
        return _searched(next(search_layouts(symmetry, anchored, listing)), anchored)
    strategy = "Sample like this, unless a pilot on the graph finds a cheaper way."
    return _sampled(strategy, *next(layouts(symmetry, anchored, listing)), anchored)


def _strategy(schedule: Schedule) -> str:
    if schedule.search_batches:
        return f"Sample; if {schedule.sample_batches:,} batches are not enough, search exactly."
    return "Sample until the error bound is reached."


def _published(query: Query, symmetry: Symmetry, anchored: list[int]) -> Explanation:
    beta, order = query.published_beta, published.matching_order(query.shape, anchored)
    reasons = []
    for step in published.steps(query.shape, order):
        if beta is None:
            reasons.append(("uniform", "this method weighs nothing"))
        elif not step.forward:
            reasons.append(("weighted", "no edge leads on, so all weights are equal"))
        elif step.is_weighted(beta):
            weight = (
                f"C(degree - {step.backward}, {step.forward}) * clustering^{step.internal}"
                f" * mean neighbour degree^{step.second_hop}"
            )
            reasons.append(("weighted", f"certainty {step.certainty} reaches beta: {weight}"))
        else:
            reasons.append(("uniform", f"certainty {step.certainty} is under beta, {beta}"))
    oriented = beta is not None and not anchored and published.is_plain_clique(query.shape)
    strategy = f"Sample as published{', on the graph oriented by degree' if oriented else ''}."
    return _explanation(strategy, lay_out(symmetry, order, [], 0), reasons, anchored)


def _sampled(strategy: str, layout: Layout, root_width: int, anchored: list[int]) -> Explanation:
    reasons = []
    for level, guess in enumerate(guess_levels(layout, root_width)):
        weight = _weight(layout, guess if level else guess._replace(power=0))
        together = "one end of the first edge; " if level < root_width == 2 else ""
        if layout.square_tail and level == 1:
            weight = " * ".join(filter(None, [weight, "squares on that edge"]))
        how = "weighted" if weight else "uniform"
        reasons.append((how, together + (f"by {weight}" if weight else "nothing depends on it")))
    return _explanation(strategy, layout, reasons, anchored)


def _weight(layout: Layout, guess: Guess) -> str:
    powers = Counter(STATISTICS[statistic] for statistic, _ in guess.factors)
    if guess.power and guess.covariate == RANK:
        powers["candidates above it"] = guess.power
    elif guess.covariate == SHARED:
        powers["wedges that end at it"] = guess.power
    elif guess.power:
        partner = layout.pattern.names[layout.core[guess.covariate]]
        powers[f"triangles on its edge to {partner}"] = guess.power
    return " * ".join(f"{name}^{power}" if power > 1 else name for name, power in powers.items())


def _searched(layout: Layout, anchored: list[int]) -> Explanation:
    reasons = [("searched", "every candidate is tried")] * len(layout.core)
    for level in layout.wedge_joins:
        reasons[level] = "searched", "found by counting wedges"
    return _explanation("Search exactly.", layout, reasons, anchored)


def _explanation(
    strategy: str, layout: Layout, reasons: list[tuple[str, str]], anchored: list[int]
) -> Explanation:
    names, order = layout.pattern.names, sum(layout.groups, layout.core) + layout.square_tail
    counted = ("counted", "nothing depends on it, so its number of candidates is enough")
    steps = []
    for level, u in enumerate(order):
        how, why = reasons[level] if level < len(reasons) else counted
        if u in layout.square_tail:
            why = "it closes a square on the first edge, and their number is stored"
        if u in anchored:
            how, why = "fixed", "the query names it"
        if lower := [names[v] for v in members(layout.above[u])]:
            why += f"; above {', '.join(lower)} in degree order, to break symmetry"
        joined = tuple(names[v] for v in order[:level] if layout.pattern.edges[u] >> v & 1)
        steps.append(Step(names[u], joined, how, why))
    return Explanation(strategy, layout.automorphisms, steps)
