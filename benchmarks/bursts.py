"""Measure the error bars of queries on payments, where a burst holds much of the count.

    python -m benchmarks.bursts 0 100 [--payments 200000] [--method sample] [--epsilon 0.1]

A case is drawn from its seed alone: a query, the burst's shape, and what disguises it. The burst is
grown until it holds the share of the count that was drawn. True counts come from exact search.
"""

import argparse
import time
from functools import cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

import agis_core
from agis_core.query.pattern.parse import describe_pattern

DAYS, DAY = 365, 86_400
FLOW, WRITTEN = {"order": "flow"}, {"order": "written"}
PASSED_ON = FLOW | {"where": "next.amount between 0.9 * prev.amount and prev.amount"}
QUERIES = (
    *((f"ring-{size}", FLOW) for size in (3, 4, 5)),
    ("ring-3", PASSED_ON),
    ("a->b->c->d", FLOW),
    ("a->b->c->d", PASSED_ON),
    ("scatter-gather-2", FLOW),
    ("a->b a->c b->c", WRITTEN),
    ("a->b c->d a->d c->b", WRITTEN),
    ("a->b b->c c->a a->d d->e e->a", WRITTEN),
    ("a->b b->a a->b", WRITTEN),
    ("a->b b->c c->a", {}),
)
WINDOW = 60 * DAY
SHAPES = ("repeats", "block", "both")  # what grows: each pair's payments, the accounts, or both
DISGUISES = ("none", "thinned", "many", "padded", "leaning")
THINNED_DENSITY, MANY_BURSTS, PADDING, LEANED_ON = 0.4, 30, 3, 200
LARGEST_BURST = 0.05  # of the ordinary payments
SEARCH_SECONDS = 10


class Burst(NamedTuple):
    seed: int
    pattern: str
    options: dict
    shape: str
    disguise: str
    share: float

    def __str__(self):
        asked = " ".join([self.pattern, *self.options.values()])
        return f"case {self.seed}: {asked}; {self.shape}, {self.disguise}, {self.share:.0%}"


def draw_burst(seed):
    random = np.random.default_rng(seed)
    shape, disguise = (str(random.choice(each)) for each in (SHAPES, DISGUISES))
    share = 0.15 * 4 ** (random.random() ** 2)  # small shares are the hard ones
    return Burst(seed, *QUERIES[seed % len(QUERIES)], shape, disguise, share)


def hide(burst, payments):
    """The graph and its count, or None if no such burst can be made."""
    background, ordinary = _ordinary_count(payments, burst.seed % len(QUERIES)), _ordinary(payments)
    if not background:
        return None
    rows = _grown(burst, background * burst.share / (1 - burst.share), payments)
    if rows is None:
        return None
    graph = _open(np.vstack([ordinary, rows, _padding(burst, rows, ordinary)]))
    return (graph, truth) if (truth := _exact(graph, burst)) else None


def _grown(burst, wanted, payments):
    """The smallest burst that holds `wanted` matches, to within a tenth of its size."""
    small, large, best = 1.0, None, None
    while large is None or large > 1.1 * small:
        size = 4 * small if large is None else (small * large) ** 0.5
        rows = _payments(burst, size, payments)
        is_too_large = len(rows) > LARGEST_BURST * payments
        if is_too_large or _count(_open(rows), burst, seed=0).estimate >= wanted:
            large, best = size, best if is_too_large else rows
        else:
            small = size
    return best


@cache
def _ordinary(payments):
    """Power-law accounts that pay their usual payees again. Columns as in `_open`."""
    random = np.random.default_rng(payments)
    weights = np.cumsum((np.arange(payments // 15) + 10.0) ** (-1 / 1.4))
    pairs = np.searchsorted(weights / weights[-1], random.random((payments // 3, 2)))
    ends = pairs[(random.random(payments) ** 1.5 * len(pairs)).astype(np.int64)]
    amounts = (10 ** (1 + 3 * random.random(payments))).astype(np.int64)
    return np.column_stack([ends, random.integers(DAYS * DAY, size=payments), amounts])


@cache
def _ordinary_count(payments, query):
    return _exact(_open(_ordinary(payments)), draw_burst(query))


def _payments(burst, size, payments):
    """Every edge has a stretch of the window to itself, and passes on nearly all."""
    random, motif = np.random.default_rng(burst.seed), describe_pattern(burst.pattern).motifs[0]
    width = round({"repeats": 1, "block": size, "both": size**0.5}[burst.shape])
    repeats = round({"repeats": size, "block": 1, "both": size**0.5}[burst.shape])
    accounts, stretch, rows = payments // 15, WINDOW // len(motif.edges), []
    quiet = accounts - 1 - random.permutation(accounts // 2)
    for copy in range(MANY_BURSTS if burst.disguise == "many" else 1):
        places = np.arange(motif.shape.size * width).reshape(-1, width)
        sets = quiet.take(copy * places.size + places, mode="wrap")
        if burst.disguise == "leaning":
            sets[burst.seed % len(sets)] = random.permutation(max(LEANED_ON, width))[:width]
        start = random.integers(DAYS * DAY - WINDOW)
        for at, edge in enumerate(motif.edges):
            pairs = np.stack(np.meshgrid(sets[edge.source], sets[edge.target]), -1).reshape(-1, 2)
            if burst.disguise == "thinned" and width > 2:
                pairs = pairs[random.random(len(pairs)) < THINNED_DENSITY]
            pairs = pairs.repeat(repeats, axis=0)
            times = start + at * stretch + random.integers(stretch, size=len(pairs))
            rows.append(np.column_stack([pairs, times, np.full(len(pairs), 5000 - 50 * at)]))
    return np.vstack(rows)


def _padding(burst, rows, ordinary):
    """Payments of the same days between the burst's accounts and ordinary ones, hubs included."""
    if burst.disguise != "padded":
        return rows[:0]
    random = np.random.default_rng(burst.seed)
    padding = rows.repeat(PADDING, axis=0)
    like = ordinary[random.integers(len(ordinary), size=len(padding))]
    padding[np.arange(len(padding)), random.integers(2, size=len(padding))] = like[:, 0]
    padding[:, 3] = like[:, 3]
    return padding


def _open(rows):
    return agis_core.open_graph(pa.table(list(rows.T), ["src", "dst", "time", "amount"]))


def _count(graph, burst, **settings):
    return agis_core.count(graph, burst.pattern, within=WINDOW, **burst.options, **settings)


def _exact(graph, burst):
    result = _count(graph, burst, method="exact", timeout=SEARCH_SECONDS)
    return result.estimate if result.status == "exact" else None


def trial(graph, truth, burst, options):
    """For each run that ended in time, whether it missed."""
    missed, deadline = [], time.monotonic() + options.seconds
    settings = {"method": options.method, "epsilon": options.epsilon, "timeout": options.seconds}
    for seed in range(options.runs):
        if (result := _count(graph, burst, seed=seed, **settings)).status != "timeout":
            missed.append(abs(result.estimate - truth) > options.epsilon * truth)
        if time.monotonic() > deadline:
            break
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("seeds", type=int, nargs=2, metavar="SEED", help="the first, and the end")
    parser.add_argument("--payments", type=int, default=200_000, help="the ordinary ones")
    parser.add_argument("--method", default="sample")
    parser.add_argument("--epsilon", type=float, default=0.1)
    parser.add_argument("--runs", type=int, default=100, help="of a case, at most")
    parser.add_argument("--seconds", type=float, default=2, help="for a case's runs")
    options, cases = parser.parse_args(), []
    for burst in map(draw_burst, range(*options.seeds)):
        if hidden := hide(burst, options.payments):
            cases.append(missed := trial(*hidden, burst, options))
            print(f"{sum(missed):3} of {len(missed):3} miss in {burst}", flush=True)
    runs = [miss for each in cases for miss in each]
    print(f"{len(cases)} cases, {cases.count([])} with no run in time")
    print(f"{sum(runs):,} of {len(runs):,} runs miss")


if __name__ == "__main__":
    main()
