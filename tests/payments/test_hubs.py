"""A scatter-gather that puts off its paths through hubs finds what it would without that."""

from itertools import product

import numpy as np
import pyarrow as pa
import pytest

from agis_core import count, matches, open_graph
from agis_core.payments.widths import hubs, sweeps


def with_hubs(size, accounts, seed):
    """Accounts 0 to 2 are at one end of most payments."""
    rng = np.random.default_rng(seed)
    ends = rng.integers(accounts, size=(2, size))
    ends = np.where(rng.random((2, size)) < 0.35, ends % 3, ends)
    times, amounts = rng.integers(100, size=(2, size))
    return open_graph(pa.table({"src": ends[0], "dst": ends[1], "time": times, "amount": amounts}))


@pytest.mark.parametrize("where", [[], ["amount > 20", "next.amount <= prev.amount + 50"]])
def test_the_centres_and_their_payments_are_the_same(where, monkeypatch):
    monkeypatch.setattr(sweeps, "MOST_PATHS", 10)
    monkeypatch.setattr(sweeps, "MOST_PARTS", 8)
    monkeypatch.setattr(hubs, "SAVING", 0)
    graph, sizes = with_hubs(700, 60, seed=len(where)), set()
    for width, within, order in product((2, 3, 4), (None, 30), (None, "flow")):
        listed = []
        for most in (1024, 12):
            monkeypatch.setattr(hubs, "MOST_ONWARD", most)
            options = {"within": within, "order": order, "where": where}
            rows = matches(graph, f"scatter-gather-{width}+", **options).to_pylist()
            listed.append(sorted(map(str, rows)))
        assert listed[0] == listed[1]
        sizes.add(len(rows))
    assert len(sizes) > 6


def test_the_paths_through_a_hub_are_not_all_listed(monkeypatch):
    ends = [each for n in range(1200) for each in ((f"s{n}", "hub"), ("hub", f"t{n}"))]
    graph, listed = open_graph([*ends, ("s7", "mule"), ("mule", "t9")]), []
    sweep = sweeps._sweep_paths

    def counting(own, paths, latest):
        listed.append(len(paths.rows))
        return sweep(own, paths, latest)

    monkeypatch.setattr(sweeps, "_sweep_paths", counting)
    assert count(graph, "scatter-gather-2+").estimate == 1
    assert 1200 < sum(listed) < 1300
