"""Start some samples at the accounts where a group could hide.

Tree weights favour hubs, whose trees seldom close or pass a condition. In a planted group nearly
all do, so a few light accounts can hold much of a count. Such accounts either pay the same few
others again and again, or lie in one of the blocks that preparing found.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agis_core.graph.arrays import WIDTH
from agis_core.graph.graph import ANY, Graph
from agis_core.kernels.payments.structs import ACCEPT, PAID, RECEIVED, EdgeProgram, Floats
from agis_core.payments.rows import rows_of

DEFENSIVE_SHARE = 1 / 12  # of the samples, for each of the two kinds
FLAT_SHARE = 1 / 12  # by square roots, in case the heaviest trees are no matches


class RootWeights(NamedTuple):
    lists: Floats  # summed over the lists of the root's views
    trees: float  # their total
    most: float  # the most that a sample is worth, where each later draw follows the weights
    worst_case: float  # what one could be worth, were such an account's trees all matches


def root_weights(graph: Graph, program: EdgeProgram, totals: Floats) -> RootWeights:
    """`totals` holds the weight of the trees that start in each list."""
    lists = totals.cumsum()
    trees = float(lists[-1])
    if not trees or _trees_are_matches(program):
        return RootWeights(lists, trees, trees, 0.0)
    by_view, worst_case, added = totals.reshape(-1, graph.vertices), 0.0, FLAT_SHARE
    mixed = _scaled(np.sqrt(totals), FLAT_SHARE * trees)
    for scores in (_by_repeats(graph, program, by_view), _by_blocks(graph, by_view)):
        if total := _sum(scores):
            mixed += scores.ravel() * (DEFENSIVE_SHARE * trees / total)
            worst_case, added = max(worst_case, total / DEFENSIVE_SHARE), added + DEFENSIVE_SHARE
    mixed += totals * (1 - added)
    return RootWeights(mixed.cumsum(), trees, trees / (1 - added), worst_case)


def _trees_are_matches(program: EdgeProgram) -> bool:
    """Apart from those that visit an account twice."""
    steps = program.steps
    is_tested = (steps["predicate"] != ACCEPT) | (steps["end_ban"] > steps["first_ban"])
    return bool(steps["opens"].all() and not is_tested.any())


def _by_repeats(graph: Graph, program: EdgeProgram, totals: Floats) -> Floats:
    """The trees that repeats alone could explain, as far as one pair fills the account's lists."""
    rows, accounts = rows_of(graph), graph.vertices
    repeats = np.array([rows.most_repeats(view) for view in (PAID, RECEIVED)], np.float64)
    sizes = rows.sizes(PAID), rows.sizes(RECEIVED)
    least, filled, room = np.full(accounts, np.inf), np.ones(accounts), np.ones(accounts)
    for views in sorted(set(_views_at_root(program))):
        most = repeats[views[0]] if len(views) == 1 else repeats.max(axis=0)
        least = np.minimum(least, most)
        filled *= most / np.maximum(sum(sizes[view] for view in views), 1)
    for _ in program.steps[:16]:  # a power would differ between maths libraries
        room *= least
    return np.minimum(totals, room) * filled


def _views_at_root(program: EdgeProgram) -> Iterator[tuple[int, ...]]:
    for step in program.steps[program.steps["pivot"] == 0]:
        is_directed = step["first_view"] == step["last_view"]
        yield (int(step["first_view"]),) if is_directed else (PAID, RECEIVED)


def _by_blocks(graph: Graph, totals: Floats) -> Floats:
    """The trees of an account, as far as its neighbours are in its block."""
    statistics = graph.statistics
    widths = statistics.blocks[WIDTH][statistics.block_class]
    filled = np.minimum(widths / np.maximum(np.diff(graph.base.offsets[ANY]), 1), 1)
    return totals * (filled * filled)[graph.base.id_vertex]  # type: ignore[no-any-return]


def _sum(values: Floats) -> float:
    """In order, so that every CPU rounds alike."""
    return float(values.cumsum()[-1])


def _scaled(values: Floats, total: float) -> Floats:
    return values * (total / _sum(values))
