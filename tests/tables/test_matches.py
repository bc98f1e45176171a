import csv
import io
import json
import math
import threading
from collections import Counter
from datetime import datetime
from decimal import Decimal
from itertools import combinations

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.stats import chisquare

from agis_core import AgisError, InputError, count, matches, open_graph
from agis_core.jobs import local
from agis_core.jobs.controls import Controls
from agis_core.jobs.matches import MatchesQuestion
from agis_core.tables import partitions, sampling
from agis_core.tables.metadata import about_of
from agis_core.tables.writing import read_parquet
from tests.payments.cases import case, sample
from tests.tables.truth import WIDTHS, arms_of, widest

VALUES = ("time", "amount", "kind")


def values_of(payment):
    return payment["time"], float(payment["amount"]), payment["kind"]


def laid(row, rule):
    """A row's accounts, and its payments' values."""
    values = [tuple(row[f"e{at + 1}.{name}"] for name in VALUES) for at in range(len(rule.written))]
    return {name: row[name] for name in rule.shape.vertices}, values


@pytest.fixture
def many_parts(monkeypatch):
    monkeypatch.setattr(partitions, "SMALL", 50)
    monkeypatch.setattr(partitions, "BLOCK", 3)


def star(payers):
    return open_graph(pa.table({"src": range(1, payers + 1), "dst": [0] * payers}))


@pytest.mark.parametrize("seed", range(80))
def test_every_match_is_listed_once(seed, many_parts):
    each = case(seed)
    payments = each.sample.payments
    try:
        rows = matches(each.sample.graph, each.pattern, **each.options).to_pylist()
    except InputError as error:
        assert "contradicts itself" in str(error) and not each.matches()
        return
    assert len(rows) == len(each.matches())
    ways = {}
    for accounts, places in each.assignments():
        way = str(sorted(accounts.items())), str([values_of(payments[at]) for at in places])
        ways.setdefault(way, set()).add(frozenset(places))
    listed = Counter(
        (str(sorted(a.items())), str(v)) for a, v in (laid(r, each.rule) for r in rows)
    )
    # Rows can be alike only where the payments behind them are.
    assert all(times <= len(ways.get(way, ())) for way, times in listed.items())


@pytest.mark.parametrize("family", WIDTHS)
@pytest.mark.parametrize("seed", range(6))
def test_an_open_width_lists_each_centres_widest_window_whole(family, seed):
    payments, graph, _ = sample(seed)
    for least, within, order in ((1, 2, None), (2, 4, "flow"), (2, None, None), (3, 6, None)):
        rule = {"within": within, "order": order}
        rows = matches(graph, f"{family}-{least}+", **rule).to_pylist()
        centre = WIDTHS[family]
        assert {tuple(row[name] for name in centre): row["width"] for row in rows} == {
            accounts: width
            for accounts, width in widest(payments, family, **rule).items()
            if width >= least
        }
        for row in rows:
            times = row["e1.time"] + row.get("e2.time", [])
            assert within is None or max(times) - min(times) <= within
            inside = {
                place
                for own, _, places in arms_of(payments, family, order)
                if own == tuple(row[name] for name in centre)
                and all(min(times) <= payments[at]["time"] <= max(times) for at in places)
                for place in places
            }
            assert sorted(times) == sorted(payments[at]["time"] for at in inside)


def test_the_order_does_not_depend_on_threads_or_parts(monkeypatch):
    graph = sample(0).graph
    whole = matches(graph, "a-b-c-d", within=8, threads=1)
    monkeypatch.setattr(partitions, "SMALL", 50)
    monkeypatch.setattr(partitions, "BLOCK", 7)
    monkeypatch.setattr(local, "MOST_WAITING", 100)
    assert len(whole) > 500 and matches(graph, "a-b-c-d", within=8, threads=4).equals(whole)
    for limit in (1, 400, len(whole), len(whole) + 1):
        first = matches(graph, "a-b-c-d", within=8, limit=limit, threads=3)
        assert first.equals(whole.slice(0, limit))
        assert (
            about_of(first)["complete"] == (limit >= len(whole)) != bool(about_of(first)["notes"])
        )


def test_a_range_leaves_the_longer_rings_columns_empty():
    graph = sample(1).graph
    table = matches(graph, "ring-2..4", within=9)
    for length in (2, 3, 4):
        own = table.filter(pa.compute.equal(table["edges"], length))
        alone = matches(graph, f"ring-{length}", within=9)
        assert len(alone) and own.select(alone.column_names).equals(alone)
        assert own["e4.time"].null_count == len(own) * (length < 4)


def test_billions_are_refused_unless_they_are_limited_or_sampled():
    graph = star(3000)
    with pytest.raises(InputError, match=r"about 4,\d00,000,000|about 4,49.*--limit"):
        matches(graph, "fan-in-3")
    assert len(matches(graph, "fan-in-3", limit=10)) == 10
    drawn = matches(graph, "fan-in-3", sample=2000, seed=1)
    assert len({frozenset(row.values()) for row in drawn.to_pylist()}) == 2000
    assert drawn.equals(matches(graph, "fan-in-3", sample=2000, seed=1, threads=1))
    assert "uniform sample of 2,000, with seed 1" in about_of(drawn)["notes"][0]


def test_a_wide_fan_is_sampled_although_few_draws_hit():
    drawn = matches(star(3000), "fan-in-8", sample=3, seed=1, timeout=120)
    assert [len(set(row.values())) for row in drawn.to_pylist()] == [9] * 3


def test_billions_that_seem_few_are_refused_before_any_is_written(monkeypatch):
    monkeypatch.setattr("agis_core.tables.matches.FEW_MATCHES", math.inf)
    monkeypatch.setattr("agis_core.tables.matches.BEARABLE_WORK", math.inf)
    question, sink = MatchesQuestion.read(pattern="fan-in-3"), io.BytesIO()
    with pytest.raises(InputError, match="too many to list"):
        local.to_stream(star(3000), question.request, question.plan, Controls(), sink, "csv")
    assert not sink.getvalue()


def test_a_few_matches_are_searched_for_once(monkeypatch, many_parts):
    counted, run = [], local.run
    monkeypatch.setattr(local, "run", lambda *a, **k: counted.append(1) or run(*a, **k))
    whole = matches(star(12), "fan-in-3")
    assert len(whole) == math.comb(12, 3) and not counted
    monkeypatch.setattr(local, "MOST_HELD", 200)
    assert matches(star(12), "fan-in-3").equals(whole) and counted


@pytest.mark.parametrize("is_drawn", [False, True])
def test_a_sample_is_uniform_although_matches_differ_in_their_chances(is_drawn, monkeypatch):
    graph, query = sample(2, 60).graph, {"within": 9, "order": "flow"}
    whole = Counter(map(str, matches(graph, "ring-3", **query).to_pylist()))
    used = []
    if is_drawn:
        draw = sampling.RejectionSampler.if_cheaper
        monkeypatch.setattr(sampling, "PLENTY", 0)
        monkeypatch.setattr(sampling, "SAMPLES", 256)
        monkeypatch.setattr(
            sampling.RejectionSampler,
            "if_cheaper",
            lambda *a: used.append(draw(*a[:-1], math.inf)) or used[-1],
        )
    seen = Counter()
    for seed in range(150):
        seen.update(map(str, matches(graph, "ring-3", sample=8, seed=seed, **query).to_pylist()))
    assert seen.total() == 1200 and all(used) and bool(used) == is_drawn and whole.total() > 30
    expected = [1200 * times / whole.total() for times in whole.values()]
    assert chisquare([seen[row] for row in whole], expected).pvalue > 0.001


def test_a_sample_of_more_than_there_are_is_all_of_them():
    table = matches(star(5), "fan-in-2", sample=10)
    assert about_of(table)["complete"]
    assert {frozenset((r["a"], r["b"])) for r in table.to_pylist()} == set(
        map(frozenset, combinations(range(1, 6), 2))
    )


@pytest.mark.parametrize(
    "ids",
    [
        pd.array([7, 10, 8], "int64"),
        pd.array([7, 10, 8], "int32"),
        pd.array([2**63 + 1, 10, 8], "uint64"),
        pd.array([7, 10, 8], object),
        ["7", "10", "8"],
        ["007", "=x", "é"],
        pd.Categorical(["7", "10", "8"]),
    ],
)
def test_ids_come_back_in_their_type(ids):
    frame = pd.DataFrame({"src": ids, "dst": pd.Series(ids).iloc[[1, 2, 0]].array})
    listed = matches(open_graph(frame), "a->b").to_pandas()
    assert len(listed.merge(frame, left_on=["a", "b"], right_on=["src", "dst"])) == 3


def test_ids_from_text_are_integers_only_if_nothing_is_lost(tmp_path):
    for first, kind in (("7", pa.int64()), ("007", pa.string()), ("9" * 20, pa.string())):
        (path := tmp_path / f"{first}.csv").write_text(f"src,dst\n{first},2\n2,3\n")
        assert matches(open_graph(path), "a->b")["a"].type == kind
    assert matches(open_graph(nx.DiGraph([(1, 2)])), "a->b").to_pylist() == [{"a": 1, "b": 2}]


def test_values_keep_every_digit(tmp_path):
    (path := tmp_path / "p.csv").write_text(
        "src,dst,time,amount,exact,huge\n"
        f"a,b,2024-03-01 10:00:00.25,0.10,1234567890123456.78,{3 * 10**40}\n"
        "c,d,2024-03-02 00:00:00,11.7,1,2\n"
    )
    assert matches(open_graph(path), "x->y").to_pylist()[0] == {
        "x": "a",
        "y": "b",
        "e1.time": datetime(2024, 3, 1, 10, 0, 0, 250_000),
        "e1.amount": 0.1,
        "e1.exact": Decimal("1234567890123456.78"),
        "e1.huge": str(3 * 10**40),
    }


HOSTILE = [
    "=cmd()",
    "+1",
    "-2",
    "-2+3",
    "@x",
    "\uff1dA1",
    'a"b\\',
    "two\nlines,",
    "<b>\x01",
    "plain",
]


@pytest.mark.parametrize("pattern", ["a->b", "fan-in-2+"])
def test_files_hold_the_table_and_text_stays_text(pattern, tmp_path):
    times = [datetime(2024, 1, day + 1) for day in range(len(HOSTILE))]
    rows = {"src": HOSTILE, "dst": ["=hub"] * len(HOSTILE), "time": times, "=memo": HOSTILE}
    graph = open_graph(pa.table(rows | {"amount": [-1.5] * len(HOSTILE)}))
    table = matches(graph, pattern)
    for suffix in ("parquet", "csv", "jsonl"):
        assert about_of(matches(graph, pattern, out=tmp_path / f"m.{suffix}")) == about_of(table)
    assert pq.read_table(tmp_path / "m.parquet").to_pylist() == table.to_pylist()
    assert about_of(read_parquet(tmp_path / "m.parquet"))["rows"] == len(table)
    plain = json.loads(json.dumps(table.to_pylist(), default=datetime.isoformat))
    assert list(map(json.loads, (tmp_path / "m.jsonl").read_text().splitlines())) == plain
    cells = list(csv.DictReader(io.StringIO((tmp_path / "m.csv").read_text())))
    if pattern == "a->b":
        safe = {"'" * (text[0] in "=+-@\uff1d" and text != "-2") + text for text in HOSTILE}
        assert {row["a"] for row in cells} == {row["e1.=memo"] for row in cells} == safe
        assert {row["e1.amount"] for row in cells} == {"-1.5"}
    else:
        assert cells[0]["hub"] == "'=hub" and json.loads(cells[0]["e1.payer"]) == HOSTILE


def test_no_match_still_gives_the_columns(tmp_path):
    graph = sample(0).graph
    assert matches(graph, "a->b", where="amount > 99").column_names[:3] == ["a", "b", "e1.time"]
    assert len(matches(graph, "a->b", at={"a": "nobody"}, missing_ok=True)) == 0
    assert len(matches(graph, "fan-in-1+", at={"hub": "nobody"}, missing_ok=True)) == 0
    matches(graph, "fan-in-50+", out=tmp_path / "m.csv")
    assert (tmp_path / "m.csv").read_text().startswith('"hub","width","payer"')


def test_a_stopped_listing_leaves_the_old_file_and_no_thread(tmp_path):
    (path := tmp_path / "m.csv").write_text("old")
    threads = threading.active_count()
    with pytest.raises(AgisError, match="Timed out"):
        matches(star(3000), "fan-in-3", limit=10**9, out=path, timeout=0.2)
    cancel = threading.Event()
    controls = Controls(
        progress=lambda stage, _: stage == "Searching" and cancel.set(), cancel=cancel
    )
    with pytest.raises(AgisError, match="Cancelled"):
        MatchesQuestion.read(pattern="fan-in-3", limit=10**9).table(star(3000), controls)
    assert [*tmp_path.iterdir()] == [path] and path.read_text() == "old"
    assert threading.active_count() <= threads


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"limit": 0}, "limit must be a whole number, at least 1"),
        ({"sample": 1.5}, "whole number"),
        ({"limit": 1, "sample": 1}, "choose one"),
        ({"witin": 3}, "no option 'witin'"),
        ({"out": "m.xlsx"}, "Cannot tell the format"),
        ({"out": "/no/such/m.csv"}, "folder that exists"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        matches(star(3), "a->b", **options)


def test_examples_are_all_the_matches_when_there_are_no_more():
    network = nx.gnm_random_graph(20_000, 160_000, seed=1, directed=True)
    graph = open_graph(list(network.edges))
    rings = len(matches(graph, "ring-3"))
    assert 100 < rings < 1000
    assert len(count(graph, "ring-3", epsilon=0.5, examples=1000, seed=1).examples) == rings
    sampled = count(graph, "ring-3", epsilon=0.5, examples=1000, seed=1, method="sample")
    assert len(sampled.examples) < rings and "may be more" in sampled.notes[0]
