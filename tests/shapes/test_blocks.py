"""Groups of quiet accounts that hold about a fifth of a count, and that degrees do not show."""

from functools import cache
from itertools import pairwise, product

import numpy as np
import pytest

import agis_core
from tests.estimate.test_stopping import assert_covered

ACCOUNTS = 10_000
HUB, OTHER_HUB = 20, 21


@cache
def ordinary_rows():
    weights = np.cumsum((np.arange(ACCOUNTS) + 10.0) ** -0.75)
    return np.searchsorted(weights / weights[-1], np.random.default_rng(1).random((50_000, 2)))


def layers(*sizes):
    """Sets of the quietest accounts."""
    ends = ACCOUNTS - np.cumsum([0, *sizes])
    return [range(low, high) for high, low in pairwise(ends)]


def paying_on(*sets):
    return [row for payers, payees in pairwise(sets) for row in product(payers, payees)]


def ring(*sets):
    return paying_on(*sets, sets[0])


def between_hubs(mules):
    return paying_on([HUB], *layers(mules), [OTHER_HUB])


def fan_over_mules(mules):
    """Of five accounts that share mules, one is joined to two others."""
    shared, five = layers(mules, 5)
    return [*paying_on(shared, five), (five[0], five[1]), (five[0], five[2])]


@pytest.mark.parametrize(
    ("pattern", "group"),
    [
        ("scatter-gather-3", paying_on(*layers(1, 72, 1))),
        ("scatter-gather-3", between_hubs(70)),
        ("bipartite-2-3", paying_on(*layers(14, 14))),
        ("4-cycle", paying_on(*layers(28, 28))),
        ("ring-4", ring(*layers(13, 13, 13, 13))),
        ("s->a s->b a->t b->t t->s", [*between_hubs(120), (OTHER_HUB, HUB)]),
        ("6-cycle-diagonals", fan_over_mules(429)),
    ],
    ids=["mules", "mules between hubs", "block", "plain block", "layers", "a hub's edge", "fan"],
)
def test_a_hidden_group_is_counted(pattern, group):
    graph = agis_core.open_graph(np.vstack([ordinary_rows(), group]))
    without, whole = (
        agis_core.count(each, pattern, method="exact").estimate
        for each in (agis_core.open_graph(ordinary_rows()), graph)
    )
    assert 0.12 < 1 - without / whole < 0.5
    assert_covered(graph, pattern, induced=False, runs=60)


def test_single_matches_among_quiet_accounts_count_beside_a_block():
    """They make no cohorts, and only the flatter weights meet them."""
    *block, quiet = layers(2, 2, 2, 2, 3, 40)
    singles = [row for start in quiet[::5] for row in ring(*([start + k] for k in range(5)))]
    ordinary = np.sort(ordinary_rows(), axis=1) + ACCOUNTS  # no ring, as each pays a later one
    graph = agis_core.open_graph(np.vstack([ordinary, ring(*block), singles]))
    assert agis_core.count(graph, "ring-5", method="exact").estimate == 48 + 8
    assert_covered(graph, "ring-5", induced=False, runs=60)
