"""Hiding places: a payment graph, and in it quiet accounts that hold much of a pattern's count.

A case is drawn from its seed alone: a pattern, the ordinary payments, the group's shape, and what
disguises it. The group is then grown until it holds the share of the count that was drawn.
"""

from functools import cache
from typing import NamedTuple

import networkx
import numpy as np

import agis_core
from agis_core.query.pattern.parse import parse_pattern
from agis_core.query.pattern.pattern import members

PATTERNS = (
    *("4-cycle", "5-cycle", "6-cycle", "ring-3", "ring-4", "ring-5", "ring-6", "ring-7"),
    *("scatter-gather-2", "scatter-gather-3", "scatter-gather-5", "gather-scatter-3", "5-chain"),
    *("bipartite-2-3", "bipartite-4-2", "bipartite-3-3", "bipartite-3-4"),
    *("triangle", "diamond", "4-clique", "5-clique", "6-clique", "5-house", "bowtie"),
    *("6-cycle-diagonals", "5-cycle-triangle", "a-b-c-d-a a-e", "a-b-c-d-a a-e-f-b"),
    *("s->a->b->t s->c->d->t", "s->a s->b a->t b->t t->s", "a-b-c-d-a h-a h-b h-c h-d"),
    *("h<->a h<->b h<->c", "a:mule->h b:mule->h c:mule->h", "a:mule->b:mule->c:mule->d"),
    *("s->a:mule->t s->b:mule->t s->c:mule->t", "a:mule->b->c->d->a"),
)
# How the pattern's vertices become sets of accounts.
SHAPES = (
    "block",  # as few sets as the pattern can be folded onto, all large
    "layers",  # a large set for each vertex, or class of twins
    "bundle",  # the same, but only the largest class of twins is large
    "lopsided",  # sets of very different sizes
)
DISGUISES = ("none", "thinned", "many", "padded", "leaning")
MULE_SHARE = 0.05
THINNED_DENSITY = 0.4
MANY_GROUPS = 30
PADDING = 3  # a padded account has this many ordinary payments for each in the group
LEANED_ON = 200  # a leaning group has one set taken from this many of the busiest accounts
PART_EPSILON, WHOLE_EPSILON = 0.04, 0.02
LARGEST_GROUP = 0.2  # of the ordinary payments; more than this would be no hiding place


class Ordinary(NamedTuple):
    """Both ends of a payment follow a power law, and some payments stay within a community."""

    payments: int
    exponent: float
    local_share: float

    @property
    def accounts(self):
        return self.payments // 5


class Hiding(NamedTuple):
    seed: int
    pattern: str
    ordinary: Ordinary
    shape: str
    disguise: str
    share: float  # of the count, that the group should hold

    def __str__(self):
        return (
            f"case {self.seed}: {self.shape}, {self.disguise}, in "
            f"{self.ordinary.payments:,} payments, exponent {self.ordinary.exponent}"
            + ", clustered"
            * bool(self.ordinary.local_share)
        )


def draw_hiding(seed, payments):
    random = np.random.default_rng(seed)
    ordinary = Ordinary(payments, *[(2.3, 0), (2.6, 0), (3.0, 0), (2.5, 0.3)][random.integers(4)])
    pattern, shape, disguise = (str(random.choice(each)) for each in (PATTERNS, SHAPES, DISGUISES))
    share = 0.15 * 6 ** (random.random() ** 2)  # small shares are the hard ones
    return Hiding(seed, pattern, ordinary, shape, disguise, share)


def hide(hiding):
    """The graph and its count, or None if no such group can be made.

    The count is a close estimate. A hiding place could fool that too, so it is held to the sum of
    the group's count and the ordinary payments', each estimated on its own.
    """
    rows, mules, _ = _ordinary(hiding.ordinary)
    background = _ordinary_count(hiding.ordinary, hiding.pattern)
    if not background:
        return None
    group = _grown(hiding, background * hiding.share / (1 - hiding.share))
    if group is None or not (own := _estimate(_open(*group), hiding.pattern, PART_EPSILON)):
        return None
    if not 0.13 < own / (own + background) < 0.92:
        return None
    rows = np.vstack([rows, group[0], _padding(hiding, group[0])])
    graph = _open(rows, np.union1d(mules, group[1]))
    whole = _estimate(graph, hiding.pattern, WHOLE_EPSILON) or 0
    return graph, whole if whole > (background + own) * (1 - PART_EPSILON) else background + own


@cache
def _ordinary(ordinary):
    random = np.random.default_rng(ordinary.payments)
    weights = np.cumsum((np.arange(ordinary.accounts) + 10.0) ** (-1 / (ordinary.exponent - 1)))
    rows = np.searchsorted(weights / weights[-1], random.random((ordinary.payments, 2)))
    local = rows[: int(ordinary.local_share * len(rows))]
    # Accounts whose numbers are alike modulo this are one community, of every kind of account.
    communities = ordinary.accounts // 25
    local[:, 1] = local[:, 0] % communities + communities * random.integers(25, size=len(local))
    mules = np.flatnonzero(random.random(ordinary.accounts) < MULE_SHARE)
    return rows, mules, _open(rows, mules)


def _grown(hiding, wanted):
    """The smallest group that holds `wanted` matches, to within a tenth of its size."""
    small, large, best = 1.0, None, None
    while large is None or large > 1.1 * small:
        size = 2 * small if large is None else (small * large) ** 0.5
        group = _group(hiding, size)
        if len(group[0]) > LARGEST_GROUP * hiding.ordinary.payments:
            return best
        count = agis_core.count(_open(*group), hiding.pattern, seed=0, timeout=1).estimate
        if (count or 0) >= wanted:
            large, best = size, group
        else:
            small = size
    return best


def _group(hiding, size):
    """The group's payments and its mules."""
    random, pattern = np.random.default_rng(hiding.seed), parse_pattern(hiding.pattern)
    part_of = _parts(pattern, hiding.shape)
    least = np.bincount(part_of)
    powers = {
        "bundle": np.arange(len(least)) == least.argmax(),
        "lopsided": random.permutation(np.linspace(0.4, 1, len(least))),
    }.get(hiding.shape, 1)
    sizes = np.rint(least * size**powers).astype(int)
    pays = {(part_of[u], part_of[v]) for u, v in _payments(pattern)}
    density = THINNED_DENSITY if hiding.disguise == "thinned" else 1
    quiet = hiding.ordinary.accounts - 1 - random.permutation(hiding.ordinary.accounts // 2)
    rows, mules = [], [quiet[:0]]
    for copy in range(MANY_GROUPS if hiding.disguise == "many" else 1):
        accounts = quiet.take(copy * sizes.sum() + np.arange(sizes.sum()), mode="wrap")
        parts = np.split(accounts, np.cumsum(sizes)[:-1])
        if hiding.disguise == "leaning":
            parts[sizes.argmin()] = random.permutation(max(LEANED_ON, sizes.min()))[: sizes.min()]
        for payers, payees in sorted(pays):
            pairs = np.stack(np.meshgrid(parts[payers], parts[payees]), -1).reshape(-1, 2)
            rows.append(pairs[random.random(len(pairs)) < density])
        mules += [parts[part_of[u]] for u, label in enumerate(pattern.labels) if label]
    return np.vstack(rows), np.concatenate(mules)


def _parts(pattern, shape):
    """By pattern vertex, the number of the set that stands for it."""
    if shape == "block":
        colours = networkx.greedy_color(networkx.Graph(_payments(pattern)), "DSATUR")
        return [colours[u] for u in range(pattern.size)]
    looks = list(zip(pattern.edges, pattern.arcs, pattern.labels, strict=True))
    kinds = list(dict.fromkeys(looks))
    return [kinds.index(look) for look in looks]


def _payments(pattern):
    return [
        (u, v)
        for u, around in enumerate(pattern.edges)
        for v in members(around)
        if pattern.arcs[u] >> v & 1 or (u < v and not pattern.arcs[v] >> u & 1)
    ]


def _padding(hiding, rows):
    """Payments between the group's accounts and quiet strangers, half of them each way."""
    if hiding.disguise != "padded":
        return rows[:0]
    random, accounts = np.random.default_rng(hiding.seed), hiding.ordinary.accounts
    ours = rows.ravel().repeat(PADDING)
    padding = np.column_stack([ours, random.integers(accounts // 4, accounts, size=len(ours))])
    return random.permuted(padding, axis=1)


def _open(rows, mules):
    # Every graph needs the label, or a pattern that asks for it would be refused.
    rows = np.vstack([rows, [[-1, -2]]])
    labelled = np.intersect1d(mules, rows).tolist()
    return agis_core.open_graph(rows, labels=dict.fromkeys([-1, *labelled], "mule"))


@cache
def _ordinary_count(ordinary, pattern):
    return _estimate(_ordinary(ordinary)[2], pattern, PART_EPSILON)


def _estimate(graph, pattern, epsilon):
    result = agis_core.count(graph, pattern, epsilon, seed=2**40, timeout=5)
    return None if result.status == "timeout" else result.estimate
