import os
import random
import threading

import pytest

from agis_core import InputError, count
from agis_core.payments import slices
from agis_core.payments.binding import bind
from agis_core.payments.planning import pruning, symmetry
from agis_core.payments.sampling.effort import with_effort
from agis_core.payments.sampling.sampler import sampler_for
from agis_core.payments.sampling.weights import Forest
from agis_core.payments.search import cursor
from agis_core.payments.search import shards as searching
from agis_core.payments.widths import sweeps as widths
from agis_core.query.query import Query
from agis_core.run import driver
from tests import reference
from tests.payments.cases import KEEPS, PAIRWISE, case, graph_of, sample
from tests.reference import Rule, Shape

CASES = int(os.environ.get("AGIS_TEST_CASES", "400"))


@pytest.fixture(scope="module")
def cases():
    """Each with its true count. One whose order contradicts itself must have no match."""
    kept = []
    for each in map(case, range(CASES)):
        try:
            query = Query(each.pattern, 0, **each.options)
            query.check_against(each.sample.graph)
            kept.append((each, query, len(each.matches())))
        except InputError as error:
            assert "contradicts itself" in str(error) and not each.matches()
    assert sum(true > 0 for *_, true in kept) > CASES / 3
    return kept


def test_a_search_finds_the_true_count(cases, monkeypatch):
    for each, _, true in cases:
        result = count(each.sample.graph, each.pattern, method="exact", **each.options)
        assert (result.status, result.estimate) == ("exact", true), each[1:3]


def test_shards_list_every_match_once(cases, monkeypatch):
    monkeypatch.setattr(searching, "SMALL_SHARD", 300)
    for each, query, true in cases:
        if true <= 1000 and not query.options.is_static:
            options = each.options | {"examples": 1000, "method": "exact", "threads": 1}
            result = count(each.sample.graph, each.pattern, **options)
            assert result.estimate == len(result.examples) == true, each[1:3]


def test_the_canonical_check_alone_can_count_each_match_once(cases, monkeypatch):
    monkeypatch.setattr(symmetry, "MOST_TRIES", 0)
    for each, _, true in cases:
        result = count(each.sample.graph, each.pattern, method="exact", **each.options)
        assert result.estimate == true, each[1:3]


def test_the_stored_gaps_pass_over_no_match(cases, monkeypatch):
    monkeypatch.setattr(pruning, "MOST_PASSING", 1)
    pruned = 0
    for each, query, true in cases:
        result = count(each.sample.graph, each.pattern, method="exact", **each.options)
        assert result.estimate == true, each[1:3]
        plans = bind(each.sample.graph, query).plans.values()
        pruned += true > 0 and any(t.physical.program.facts["longest_gaps"] >= 0 for t in plans)
    assert pruned > CASES / 40


@pytest.mark.parametrize(
    ("draws", "hubs", "in_phases"), [(1, 0, False), (1, 3, False), (3, 0, True), (3, 1, True)]
)
def test_samples_are_unbiased_and_bounded(cases, draws, hubs, in_phases):
    phased = 0
    for each, query, true in cases:
        problem = bind(each.sample.graph, query)
        forest = Forest(problem).avoiding_hubs(hubs)
        if in_phases and (finer := forest.in_phases()):
            forest, phased = finer, phased + (true > 0)
        sampler = sampler_for(problem, forest, forest.weigh(each.sample.graph, 1), draws)
        sums = sampler.run(seed=1, stream=0, samples=6000).sums
        assert max(sums.largest, true) <= sampler.bound, each[1:3]
        # With no value above the bound, the variance is at most this.
        deviation = sums.deviation if sums.hits > 50 else (true * sampler.bound) ** 0.5
        assert abs(sums.mean - true) <= 5 * deviation / 6000**0.5 + 1e-6, each[1:3]
    assert phased > CASES / 40 or not in_phases


def written(family, k):
    numbers = range(k)
    ins, outs = [(f"s{n}", "hub") for n in numbers], [("hub", f"t{n}") for n in numbers]
    through = [("s", f"x{n}") for n in numbers] + [(f"x{n}", "t") for n in numbers]
    arcs = {"fan-in": ins, "fan-out": outs, "gather-scatter": ins + outs}.get(family, through)
    return [(*arc, True) for arc in arcs], Shape(arcs=arcs)


@pytest.mark.parametrize("family", ["fan-in", "fan-out", "scatter-gather", "gather-scatter"])
def test_an_open_width_counts_the_centres_of_the_closed_one(family, monkeypatch):
    for name, value in {
        "MOST_PATHS": 9,
        "MOST_PARTS": 8,
        "PATHS_PER_SHARD": 20,
    }.items():
        monkeypatch.setattr(widths, name, value)
    monkeypatch.setattr(cursor, "BLOCK", 7)
    names, seen = ("s", "t") if family == "scatter-gather" else ("hub",), set()
    for seed in range(CASES // 5):
        rng = random.Random(seed)
        payments, graph, _ = sample(8 * (seed % 5), size=44)
        k = rng.choice([1, 2, 2, 2] if family == "gather-scatter" else [1, 2, 2, 3])
        order = rng.choice([None, "flow", "flow", "written"])
        rule = Rule(*written(family, k), rng.choice([None, 0, 2, 4, 6]), order, rng.random() < 0.4)
        rule.at = {rng.choice(names): str(rng.randrange(6))} if rng.random() < 0.15 else {}
        where = []
        for field, table in (("keep", KEEPS), ("pairwise", PAIRWISE)):
            if rng.random() < 0.25:
                where.append(rng.choice(sorted(table)))
                setattr(rule, field, table[where[-1]])
        options = {name: getattr(rule, name) for name in ("within", "order", "ties", "at")}
        result = count(graph, f"{family}-{k}+", where=where, examples=100, **options)
        true = reference.centres(payments, rule, names)
        assert result.estimate == len(true), (k, options, where)
        assert {tuple(each.values()) for each in result.examples} == true
        seen.add(len(true))
    assert len(seen) > 3


@pytest.mark.parametrize("order", [None, "flow"])
def test_a_range_is_the_sum_of_its_rings_however_far_they_are_pruned(order):
    payments = [
        {"src": str(rng.randrange(40)), "dst": str(rng.randrange(40)), "time": time, "amount": 1}
        for rng in [random.Random(5)]
        for time in range(400 if order else 130)
    ]

    within = 180 if order else 90

    def rings(path, times, longest):
        for each in payments:
            later = [*times, each["time"]]
            follows = each["src"] == path[-1] and later[-1] > (times[-1] if order else times[0])
            if follows and max(later) - min(later) <= within:
                if each["dst"] == path[0]:
                    yield len(path)
                elif each["dst"] not in path and len(path) < longest:
                    yield from rings([*path, each["dst"]], later, longest)

    starts = [each for each in payments if each["src"] != each["dst"]]
    true = sum(n >= 3 for p in starts for n in rings([p["src"], p["dst"]], [p["time"]], 9))
    graph, options = graph_of(payments), {"order": order, "within": within}
    assert count(graph, "ring-3..9", method="exact", **options).estimate == true > 50
    sampled = count(graph, "ring-3..9", method="sample", seed=1, **options)
    assert sampled.low <= true <= sampled.high


@pytest.mark.parametrize("where", KEEPS)
@pytest.mark.parametrize(
    "pattern", ["triangle", "ring-3", "a->b->c !a->c", "a:mule-b-c", "a->b a->b"]
)
@pytest.mark.parametrize("most_pairs", [0, 1000], ids=["by the matcher", "as a shape"])
def test_conditions_on_bare_columns_count_the_slice(pattern, where, most_pairs, monkeypatch):
    monkeypatch.setattr(slices, "MOST_PAIRS", most_pairs)
    monkeypatch.setattr(slices, "_KEPT", {})
    payments, graph, _ = sample(3, size=60)
    options = {"method": "exact", "examples": 1000, "top": 6}
    expected = count(graph_of(payments, where=where), pattern, **options)
    result = count(graph, pattern, where=where, **options)
    assert (result.estimate, result.embeddings) == (expected.estimate, expected.embeddings) > (0, 0)
    assert set(result.top) == set(expected.top)
    named = [sorted(sorted(m.values()) for m in each.examples) for each in (result, expected)]
    assert named[0] == named[1]


@pytest.mark.parametrize("seed", [3, 7], ids=["directed", "undirected"])
def test_a_slice_is_sampled_as_if_it_had_been_prepared(seed):
    payments, graph, undirected = sample(seed, size=60)
    where, options = "amount > 1.1", {"method": "sample", "seed": 1, "examples": 2}
    expected = count(graph_of(payments, where=where, undirected=undirected), "4-cycle", **options)
    result = count(graph, "4-cycle", where=where, **options)
    assert (result.estimate, result.examples) == (expected.estimate, expected.examples)


@pytest.mark.parametrize("method", ["auto", "sample", "exact"])
def test_a_slice_may_lose_a_label_or_everything(method):
    graph = sample(3, size=60).graph
    for where in ("src in ('1', '2') and dst in ('1', '2', '4')", "amount > 5"):
        assert count(graph, "a:shop-b-c", where=where, method=method).estimate == 0


@pytest.fixture(scope="module")
def busy():
    """Lists long enough for probes and spaced draws: a hub, and pairs on a ring that pay often."""
    rng = random.Random(3)
    pairs = [(rng.randrange(14), rng.randrange(14)) for _ in range(70)]
    pairs += [(0, rng.randrange(14)) for _ in range(50)] + [(0, 1), (1, 2), (2, 0), (1, 0)] * 12
    pairs += [(rng.randrange(14), 0) for _ in range(25)]
    payments = [
        {"src": str(src), "dst": str(dst), "time": rng.randrange(60), "amount": 1}
        for src, dst in pairs
    ]
    return payments, graph_of(payments)


def laid(payments, edges, at=None, times=()):
    """The ways to lay edges on payments in the written order, each on accounts of its own."""
    if not edges:
        yield at
        return
    for each in payments:
        placed = dict(zip(edges[0], (each["src"], each["dst"]), strict=True)) | (at or {})
        fits = (placed[edges[0][0]], placed[edges[0][1]]) == (each["src"], each["dst"])
        is_later = not times or times[-1] < each["time"] <= times[0] + 45
        if fits and is_later and len(set(placed.values())) == len(placed):
            yield from laid(payments, edges[1:], placed, (*times, each["time"]))


@pytest.mark.parametrize(
    "edges",
    ["ab bc ca", "ab ac bc", "ab cb ac", "ab ad cd cb", "ab bc cd da", "ab ba ab", "ab bc cd"],
)
def test_long_lists_are_searched_and_sampled_truly(busy, edges):
    (payments, graph), edges = busy, edges.split()
    pattern, options = " ".join(map("->".join, edges)), {"order": "written", "within": 45}
    found = [tuple(at[name] for name in sorted(at)) for at in laid(payments, edges)]
    assert count(graph, pattern, method="exact", **options).estimate == len(found) > 100
    on_accounts = {
        frozenset((ids[ord(u) - 97], ids[ord(v) - 97]) for u, v in edges) for ids in found
    }
    by_accounts = count(graph, pattern, method="exact", per="accounts", **options)
    assert by_accounts.estimate == len(on_accounts)
    problem = bind(graph, Query(pattern, 0, **options))
    forest = Forest(problem)
    for own in (forest, forest.avoiding_hubs(4), forest.avoiding_hubs(1).in_phases()):
        sampler = sampler_for(problem, own, own.weigh(graph, 1), 8)
        sampler = with_effort(sampler, sampler.run(1, 1, 500), effort=8)
        sums = sampler.run(1, 0, 100_000).sums
        assert abs(sums.mean - len(found)) <= 4 * sums.deviation / 100_000**0.5 < 0.05 * len(found)


def test_phases_take_the_weight_off_paths_that_outlast_their_window():
    rng = random.Random(4)
    ends = [(str(rng.randrange(60)), str(rng.randrange(60))) for _ in range(20_000)]
    graph = graph_of(
        [{"src": a, "dst": b, "time": t, "amount": 1} for t, (a, b) in enumerate(ends)]
    )
    problem = bind(graph, Query("a->b->c->d->e->f", 0, order="flow", within=2000))
    plain, phased = (
        sampler_for(problem, forest, forest.weigh(graph, 1), 1)
        for forest in (Forest(problem), Forest(problem).in_phases())
    )
    sums = plain.run(1, 0, 20_000).sums
    # Of four gaps that each fit the window, one set in 24 fits it together.
    assert phased.bound < 3 * sums.mean < plain.bound / 6
    assert phased.run(1, 1, 20_000).sums.mean == pytest.approx(sums.mean, rel=0.1)


def test_a_pilot_learns_the_same_on_any_number_of_threads(busy):
    options = {"order": "flow", "within": 45, "method": "sample", "epsilon": 0.004, "seed": 1}
    one, three = (count(busy[1], "ring-5", threads=threads, **options) for threads in (1, 3))
    assert (one.estimate, one.samples) == (three.estimate, three.samples)
    assert one.low <= count(busy[1], "ring-5", **options | {"method": "exact"}).estimate <= one.high


@pytest.mark.parametrize("status", ["timeout", "cancelled"])
def test_planning_is_given_up_soon_after_a_stop(busy, status, monkeypatch):
    """A trial of a search at an anchor is the whole search, and can take long."""
    monkeypatch.setattr(driver, "GRACE_SECONDS", 0)
    cancel = threading.Event()
    cancel.set()
    stop = {"timeout": 1e-9} if status == "timeout" else {"cancel": cancel}
    result = driver.run(busy[1], Query("ring-3..8", 1, order="flow", at={"a": "0"}), **stop)
    assert (result.status, result.estimate) == (status, None)
