from functools import cache
from itertools import product
from random import Random

import pyarrow as pa
import pytest

from agis_core import InputError, open_graph, path, reach
from tests.tracing import reference
from tests.tracing.ledgers import graph_of, random_payments, table_of

TIMINGS = [
    {},
    {"order": "flow"},
    {"order": "flow", "ties": True, "within": 3},
    {"order": "flow", "within": 9},
    {"within": 0},
    {"within": 2},
    {"within": 6},
]


@cache
def network(seed):
    """Every other one has links, and the last is undirected."""
    random = Random(seed)
    payments = random_payments(random, 12, 22 if seed == 6 else 40, 16)
    links = [(p.payer, p.payee) for p in random_payments(random, 12, 4 * (seed % 2), 1)]
    source = table_of(payments)
    if links:
        devices = pa.table(dict(zip(("payer", "payee"), zip(*links, strict=True), strict=True)))
        source = {"pays": source, "device": devices}
    return payments, links, open_graph(source, skip_bad_rows=True, undirected=seed == 6)


def hops_of(table):
    return dict(zip(table["id"].to_pylist(), table["hops"].to_pylist(), strict=True))


def step(payer, payee, time, backward, is_link=False):
    times = () if is_link else (time and (-time if backward else time),)
    return (payee, payer, times) if backward else (payer, payee, times)


@pytest.mark.parametrize("seed", range(7))
def test_reach_and_path_are_the_references(seed, monkeypatch):
    monkeypatch.setattr("agis_core.tracing.reach.LABELS_A_STEP", 3)
    (payments, links, graph), random = network(seed), Random(seed)
    names, longest = sorted({p.payer for p in payments if p.payer != p.payee}), 0
    for timing, backward, is_sliced in product(TIMINGS, (False, True), (False, True)):
        if "order" in timing and not graph.directed:
            continue
        options = timing | {"hops": random.choice([None, None, 2])}
        kept = [p for p in payments if not is_sliced or (p.txid > 5 and (p.time or 0) < 13)]
        kept = [p for p in kept if p.time is not None or not is_sliced]
        steps = [step(p.payer, p.payee, p.time, backward) for p in kept]
        steps += [step(*link, None, backward, True) for link in links if not is_sliced]
        steps += [] if graph.directed else [(b, a, times) for a, b, times in steps]
        asked = options | {"backward": backward, "where": ["txid > 5", "time < 13"] * is_sliced}
        for sources in (random.sample(names, 2), [random.choice(names)]):
            right = reference.reached(steps, sources, **options)
            assert hops_of(reach(graph, sources, **asked)) == right, asked
        longest = max(longest, *right.values())
        for goal in {max(right, key=right.get), random.choice(names)} - {*sources}:
            rows = path(graph, sources[0], goal, **asked).to_pylist()
            assert len(rows) == right.get(goal, 0)
            here, times = sources[0], ()
            for row in rows:
                a, b, own = step(
                    row["payer"], row["payee"], row["time"], backward, row["txid"] is None
                )
                assert (a, b, own) in steps and here in ([a] if graph.directed else [a, b])
                here, times = b if here == a else a, times + own
            assert not rows or (here == goal and reference.is_allowed(times, **timing))
    assert longest > 2


@pytest.fixture(scope="module")
def ladder():
    """With 2**200 paths to its end."""
    steps = product(range(200), "ab", "ab")
    return graph_of(*((f"{a}{n}", f"{b}{n + 1}", 2 * n + (a == b), 1) for n, a, b in steps))


@pytest.mark.parametrize("timing", [{}, {"order": "flow", "within": 999}, {"within": 999}])
def test_paths_are_not_listed(ladder, timing):
    assert hops_of(reach(ladder, "a0", **timing))["b200"] == 200


def test_a_condition_may_name_the_accounts_at_either_end(ladder):
    assert hops_of(reach(ladder, "a2", where="payee.id != b1", backward=True, hops=2)) == {
        "a2": 0,
        "a1": 1,
        "b1": 1,
        "a0": 2,
        "b0": 2,
    }
    assert hops_of(reach(ladder, "a0", where="payee.id != b1", hops=1)) == {"a0": 0, "a1": 1}


def test_a_bare_edge_list_and_ids_that_are_numbers():
    graph = open_graph([(1, 2), (2, 3), (4, 3)])
    assert hops_of(reach(graph, 1)) == {1: 0, 2: 1, 3: 2}
    assert path(graph, 1, 3).to_pydict() == {"hop": [1, 2], "payer": [1, 2], "payee": [2, 3]}
    assert b"No such path" in path(graph, 1, 4).schema.metadata[b"agis"]
    for options in ({"order": "flow"}, {"within": 5}):
        with pytest.raises(InputError, match="no times"):
            reach(graph, 1, **options)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda graph: reach(graph, ["a0", "nobody"]), "no account with the id 'nobody'"),
        (lambda graph: path(graph, "a0", "nobody"), "no account with the id 'nobody'"),
        (lambda graph: path(graph, "a0", "a0"), "both are 'a0'"),
        (lambda graph: reach(graph, []), "1 to 100,000 accounts"),
        (lambda graph: reach(graph, [1.5]), "text or a whole number"),
        (lambda graph: reach(graph, "a0", where="fee > 1"), "no column 'fee'"),
        (lambda graph: reach(graph, "a0", where="next.amount < prev.amount"), "one payment"),
        (lambda graph: reach(graph, "a0", order="written"), "order is"),
    ],
)
def test_bad_input_is_named(ladder, ask, cause):
    with pytest.raises(InputError, match=cause):
        ask(ladder)
