"""Counts so small that a dozen quiet accounts can hold much of them."""

import numpy as np
import pyarrow as pa
import pytest

from agis_core import count, open_graph

BOWTIE = "a->b b->c c->a a->d d->e e->a"
OPTIONS = {"order": "written", "within": 900}
ACCOUNTS, PAYMENTS, YEAR = 4000, 60_000, 3000
PLANTED = 2**11  # two accounts for each of five vertices, and two payments on each of six edges


@pytest.fixture(scope="module")
def graph():
    random = np.random.default_rng(1)
    weights = np.cumsum((np.arange(ACCOUNTS) + 10.0) ** (-1 / 1.4))
    pairs = np.searchsorted(weights / weights[-1], random.random((PAYMENTS // 3, 2)))
    ends = pairs[(random.random(PAYMENTS) ** 1.5 * len(pairs)).astype(int)]
    ordinary = np.column_stack([ends, random.integers(YEAR, size=PAYMENTS)])
    group = {name: (ACCOUNTS - 1 - 2 * at, ACCOUNTS - 2 - 2 * at) for at, name in enumerate("acde")}
    group["b"] = 40, 90  # busy accounts
    planted = [
        (payer, payee, 100 * at + repeat)
        for at, edge in enumerate(BOWTIE.split())
        for payer in group[edge[0]]
        for payee in group[edge[-1]]
        for repeat in range(2)
    ]
    return open_graph(pa.table(list(np.vstack([ordinary, planted]).T), ["src", "dst", "time"]))


@pytest.mark.parametrize("seed", range(4))
def test_sampling_meets_a_group_too_small_to_be_a_block(graph, seed):
    true = count(graph, BOWTIE, method="exact", **OPTIONS).estimate
    assert 0.3 * true < PLANTED < 0.7 * true
    result = count(graph, BOWTIE, 0.2, method="sample", seed=seed, **OPTIONS)
    assert result.estimate == pytest.approx(true, rel=0.2)
