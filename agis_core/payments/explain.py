"""Say in words how a query on payments is answered."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from agis_core.graph.graph import Graph
from agis_core.kernels.payments.structs import ACCEPT, NO_DUPLICATES
from agis_core.payments.planning.plans import LogicalPlan
from agis_core.payments.sampling.sampler import TreeSampler
from agis_core.payments.strategy import plan_stages
from agis_core.query.bound_pattern import bind_order, bind_pattern
from agis_core.query.conditions.predicates import owners_of
from agis_core.query.match_options import MatchOptions
from agis_core.query.pattern.motif import Motif
from agis_core.query.query import Query


class EdgeStep(NamedTuple):
    edge: str
    payment: str  # its ends, as in a->b
    how: str  # searched, weighted, counted or swept
    why: str


class EdgeExplanation(NamedTuple):
    strategy: str
    conditions: list[str]  # all that must hold, besides the shape
    steps: list[EdgeStep]  # of a range, the largest's


def explain(query: Query, graph: Graph | None = None) -> EdgeExplanation:
    """With no graph, conditions are bound to no columns, and so are shown at no step."""
    options, motif = query.options, query.options.motifs[-1]
    pattern = bind_order(options, motif) if graph is None else bind_pattern(graph, options, motif)
    conditions = list(_conditions(options, pattern.motif))
    if width := options.description.width:
        strategy = f"Slide a window over each centre's payments, and look for {width.least:,} arms."
        why = "each account in the window counts once"
        steps = [
            EdgeStep(edge.name, _written(arm, at), "swept", why)
            for arm in width.arms
            for at, edge in enumerate(arm.edges)
        ]
        return EdgeExplanation(strategy, conditions, steps)
    if graph is None:
        samples = query.method == "sample"
        strategy = "Search like this, unless a trial on the graph finds sampling cheaper."
    else:
        samples = isinstance(next(plan_stages(graph, query)).plan, TreeSampler)
        strategy = "Search exactly."
    if samples:
        strategy = "Weigh every payment, and sample until the error bound is reached."
    elif query.method == "exact":
        strategy = "Search exactly."
    if pattern.is_impossible:
        return EdgeExplanation("No payments can meet these conditions.", conditions, [])
    logical = LogicalPlan(pattern)
    if len(options.motifs) > 1:
        strategy += f" These are the steps of the largest of {len(options.motifs)} sizes."
    if logical.uniqueness.duplicates != NO_DUPLICATES:
        strategy += " A match that fits in several ways counts at its earliest."
    may_count = graph is not None or not (options.conditions or any(motif.shape.labels))
    steps = [_step(logical, level, samples, may_count) for level in range(len(motif.edges))]
    return EdgeExplanation(strategy, conditions, steps)


def _conditions(options: MatchOptions, motif: Motif) -> Iterator[str]:
    if links := [edge.name for edge in motif.edges if edge.is_link]:
        yield f"{', '.join(links)} may have no time, being of a type of link"
    if options.within is not None:
        yield f"last time - first time <= {options.within}"
    if options.order and options.description.width:
        is_flow = options.order == "flow"
        yield "payments in come before payments out" if is_flow else "in written order"
    elif pairs := motif.ordered_pairs(options.order):
        names, sign = [edge.name for edge in motif.edges], "<=" if options.ties else "<"
        yield " and ".join(f"{names[p]}.time {sign} {names[q]}.time" for p, q in pairs)
    yield from (f"{edge.name}: {text}" for edge in motif.edges for text in edge.conditions)
    yield from options.conditions


def _written(motif: Motif, edge: int) -> str:
    source, target, directed, *_ = motif.edges[edge]
    return ("->" if directed else "-").join(motif.shape.names[end] for end in (source, target))


def _step(logical: LogicalPlan, level: int, samples: bool, may_count: bool) -> EdgeStep:
    program, motif = logical.physical.program, logical.pattern.motif
    step, is_last = program.steps[level], level == len(program.steps) - 1
    how = "weighted" if samples else "searched"
    if is_last and level and may_count and program.facts[0]["counts_last"]:
        how = "counted"
    edge = int(step["edge"])
    why = "; ".join(_reasons(logical, level, step))
    return EdgeStep(motif.edges[edge].name, _written(motif, edge), how, why)


def _reasons(logical: LogicalPlan, level: int, step: Any) -> Iterator[str]:
    program, pattern = logical.physical.program, logical.pattern
    names = [pattern.motif.shape.names[vertex] for vertex in program.vertices]
    pivot, far = names[step["pivot"]], names[step["far"]]
    if not step["opens"]:
        yield f"among the payments between {pivot} and {far}"
    elif level or program.vertices[0] in pattern.anchors:
        yield f"among {pivot}'s payments"
    else:
        yield "among all payments"
    if step["hops"]:
        yield f"only if {far} can still reach {names[program.facts[0]['home']]} in time"
    if step["predicate"] != ACCEPT:
        edges = {int(edge) for edge in program.steps["edge"][: level + 1]}
        read = (owners_of(predicate)[0] for predicate in pattern.predicates)
        others = sorted({e for own in read if step["edge"] in own and own <= edges for e in own})
        named = ", ".join(pattern.motif.edges[edge].name for edge in others)
        yield f"checks the conditions on {named or 'its accounts'}"
    if step["end_ban"] > step["first_ban"]:
        yield "checks forbidden edges"
