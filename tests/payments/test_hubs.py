"""A search that avoids the lists of hubs finds what it would by reading them."""

from itertools import product

import numpy as np
import pyarrow as pa
import pytest

from agis_core import Watcher, count, matches, open_graph
from agis_core.payments.planning import pruning
from agis_core.payments.widths import hubs, sweeps


def with_hubs(size, accounts, seed):
    return open_graph(payments_with_hubs(size, accounts, seed))


def payments_with_hubs(size, accounts, seed):
    """Accounts 0 to 2 are at one end of most payments."""
    rng = np.random.default_rng(seed)
    ends = rng.integers(accounts, size=(2, size))
    ends = np.where(rng.random((2, size)) < 0.35, ends % 3, ends)
    times, amounts = rng.integers(100, size=(2, size))
    return pa.table({"src": ends[0], "dst": ends[1], "time": times, "amount": amounts})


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


CYCLES = [
    ("ring-4", {}),
    ("ring-4", {"order": "flow", "ties": True, "per": "accounts"}),
    ("ring-5", {"order": "flow", "where": "next.amount <= prev.amount + 20"}),
    ("ring-6", {"order": "flow", "within": 40}),
    ("ring-5", {"within": 50, "at": {"a": "1"}, "per": "payments"}),
    ("a->b->c->d->e->a b->d", {"within": 20}),
    ("a->b->c->d->b d->e->a", {"within": 20}),
    ("a->b->c->d->a a->e->f->b", {"within": 25}),
    ("a->b->c->d->b->e->a", {"order": "written"}),
    ("a->b->c->d->a b->e->b", {"within": 40}),  # a way home passes through a placed account
]


@pytest.mark.parametrize(("pattern", "options"), CYCLES)
def test_the_accounts_that_can_return_are_all_the_probes(pattern, options, monkeypatch):
    def found():
        graph = with_hubs(1500, 500, seed=1)
        rows = matches(graph, pattern, **options).to_pylist()
        return sorted(map(str, rows)), count(graph, pattern, method="exact", **options).estimate

    probed = found()
    monkeypatch.setattr(pruning, "_may_probe_back", lambda *_: False)
    assert probed == found() and len(probed[0]) == probed[1] > 0


@pytest.mark.parametrize("pattern", ["ring-4..6", "scatter-gather-2+", "scatter-gather-3+"])
@pytest.mark.parametrize("order", ["flow", None])
def test_alerts_at_hubs_add_up_to_the_count(pattern, order):
    """The payments come in no order of time."""
    payments = payments_with_hubs(900, 300, seed=2)
    options = {"order": order, "within": 60 if order else 20}
    watcher = Watcher(history := open_graph(payments[:600]))
    watcher.watch("w", pattern, max_work=10**9, **options)
    before, after = (
        count(graph, pattern, method="exact", **options).estimate
        for graph in (history, open_graph(payments))
    )
    assert sum(alert.matches for alert in watcher.add(payments[600:])) == after - before > 0


def test_a_ring_through_a_hub_does_not_read_its_lists():
    spokes = [(f"p{n}", "hub", 2) for n in range(20_000)]
    spokes += [("hub", f"q{n}", 3) for n in range(20_000)]
    ring = [("a", "b", 1), ("b", "hub", 2), ("q7", "c", 4), ("c", "d", 5), ("d", "a", 6)]
    *history, last = (dict(zip(("src", "dst", "time"), p, strict=True)) for p in spokes + ring)
    watcher = Watcher(open_graph(history))
    watcher.watch("w", "ring-6", order="flow", max_work=5000)
    assert [(each.matches, each.at_least) for each in watcher.add(last)] == [(1, False)]


def test_a_scatter_gather_from_a_hub_does_not_read_its_list():
    """Its middle has enough ends that they might be marked, but trying them is far less work."""
    ends = [("hub", f"p{n}") for n in range(20_000)] + [("mule", f"t{n}") for n in range(30)]
    watcher = Watcher(open_graph([{"src": s, "dst": d} for s, d in [*ends, ("p7", "t9")]]))
    watcher.watch("w", "scatter-gather-2+", max_work=50_000)
    alerts = watcher.add({"src": "hub", "dst": "mule"})
    assert [(each.matches, each.at_least) for each in alerts] == [(1, False)]
