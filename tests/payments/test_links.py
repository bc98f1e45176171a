"""Payments joined to a file with no times: a window and an order leave its links alone."""

import random
from collections import Counter
from dataclasses import replace
from functools import cache

import pyarrow as pa
import pytest

from agis_core import InputError, Watcher, count, features, matches, open_graph, scan
from agis_core.catalog.appending import appending
from agis_core.catalog.catalog import Catalog
from agis_core.catalog.opening import prepare_to
from agis_core.live.recent import last_days
from agis_core.prepare.appending.changes import PAYMENTS, Change
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.records import RecordReader
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources
from tests import reference
from tests.payments.cases import PAIRWISE, case, sample
from tests.tables.truth import widest

SHARED = "a-[p]->b a-[x]->d b-[y]->d"
LOGINS = {"where": "x.type = login and y.type = login"}
PAID = "payer,payee,amount,time\nann,bob,10,2026-03-01T09:00\nbob,cy,9,2026-06-01T10:00\n"
USED = "account,device\nann,7\nbob,7\ncy,8\n"


@cache
def rows_of(seed):
    rng = random.Random(seed)
    links = [
        {"src": src, "dst": dst, "time": None, "amount": None, "type": type_}
        for type_ in ("login", "phone")
        for src, dst in (rng.sample("012345", 2) for _ in range(9))
    ]
    return [payment | {"type": "pay"} for payment in sample(seed).payments] + links


def record(row):
    return {name: str(value) for name, value in row.items() if value is not None}


def joined(rows):
    tables = {}
    for row in map(record, rows):
        tables.setdefault(row.pop("type"), []).append(row)
    tables = {type_: pa.Table.from_pylist(own) for type_, own in tables.items()}
    return open_graph(tables, decimal=".", threads=1)


@cache
def graph_of(seed):
    return joined(rows_of(seed))


def linked_cases(size):
    """The random queries of `cases.py`, with a window or an order, and some edges made links."""
    for seed in range(size):
        each, rng = case(seed), random.Random(seed)
        rule, edges = each.rule, range(len(each.rule.written))
        if rule.shape.labels or not (rule.order or rule.within is not None):
            continue
        types = rng.choice([("login",), ("login", "phone")])
        links = tuple(rng.sample(edges, min(rng.choice([0, 1, 1, 2, 2, 3]), len(edges))))
        where = [f"e{at + 1}.type in ({', '.join(types)})" for at in links]
        where += [text for text in each.options["where"] if text in PAIRWISE]

        def is_linked(chosen, _, links=links, types=types):
            return all(chosen[at]["type"] in types for at in links)

        rule = replace(rule, keep=None, where=is_linked, links=links)
        options = each.options | {"where": where}
        try:
            count(graph_of(seed % 5), each.pattern, method="exact", **options)
        except InputError as error:
            assert "contradicts itself" in str(error)
            continue
        yield seed % 5, each.pattern, options, rule


def truth(rows, options, rule):
    find = reference.payment_sets if options["per"] == "payments" else reference.account_sets
    return find(rows, rule)


def test_counts_listings_and_features_agree_with_the_reference():
    with_links = 0
    for seed, pattern, options, rule in linked_cases(200):
        graph, found = graph_of(seed), truth(rows_of(seed), options, rule)
        asked = seed, pattern, options
        assert count(graph, pattern, method="exact", **options).estimate == len(found), asked
        assert len(matches(graph, pattern, threads=1, **options)) == len(found), asked
        by_account = features(graph, pattern, threads=1, **options).column(1).to_pylist()
        assert sum(by_account) == len(found) * len(rule.shape.vertices), asked
        with_links += bool(found and rule.links)
    assert with_links > 30


def test_samples_agree_with_the_reference():
    sampled = 0
    for seed, pattern, options, rule in linked_cases(150):
        if expected := len(truth(rows_of(seed), options, rule)):
            sampling = {"method": "sample", "delta": 1e-6, "seed": 1, "threads": 1}
            result = count(graph_of(seed), pattern, **sampling, **options)
            assert abs(result.estimate - expected) <= 0.1 * expected, (seed, pattern, options)
            sampled += bool(rule.links and result.samples)
    assert sampled > 20


def test_alerts_add_up_whether_a_link_or_a_payment_comes_last():
    completing = Counter()
    for seed, pattern, options, rule in linked_cases(150):
        if "!" in pattern or options["induced"] or rule.at:
            continue
        rows = rows_of(seed)
        history, later = rows[::2], rows[1::2]
        random.Random(seed).shuffle(later)
        watcher = Watcher(joined(history))
        watcher.watch("w", pattern, **options)
        alerts = watcher.add([record(row) for row in later])
        added = len(truth(rows, options, rule)) - len(truth(history, options, rule))
        assert sum(alert.matches for alert in alerts) == added, (seed, pattern, options)
        completing.update(alert.payment["type"] for alert in alerts if rule.links)
    assert min(completing["pay"], completing["login"]) > 10


@pytest.mark.parametrize("family", ["fan-in", "scatter-gather", "gather-scatter"])
def test_an_open_width_takes_links_or_payments(family):
    rows, timing, pattern = rows_of(1), {"within": 2, "order": "flow"}, f"{family}-2+"
    for where, own, options in (
        ("type in (login, phone)", [row for row in rows if row["time"] is None], {}),
        (None, [row for row in rows if row["time"] is not None], timing),
    ):
        expected = sum(width >= 2 for width in widest(own, family, **options).values())
        assert count(graph_of(1), pattern, where=where, **timing).estimate == expected
        assert len(matches(graph_of(1), pattern, where=where, **timing)) == expected
        watcher = Watcher(history := joined(rows[::6]))
        watcher.watch("w", pattern, where=where, **timing)
        alerts = watcher.add([record(row) for at, row in enumerate(rows) if at % 6])
        before = count(history, pattern, where=where, **timing).estimate
        assert before + sum(alert.matches for alert in alerts) == expected
        assert expected or not where


@pytest.fixture
def files(tmp_path):
    def written(pay=PAID, login=USED):
        for name, text in (("pay", pay), ("login", login)):
            (tmp_path / f"{name}.csv").write_text(text)
        return {name: tmp_path / f"{name}.csv" for name in ("pay", "login")}

    return written


@pytest.mark.parametrize("skip_bad_rows", [False, True])
def test_a_shared_device_is_found_within_a_window(files, skip_bad_rows):
    graph = open_graph(files(), skip_bad_rows=skip_bad_rows)
    where = [LOGINS["where"], "p.type = pay and p.amount > 9"]
    result = count(graph, SHARED, within="1h", order="written", where=where)
    assert (result.estimate, result.notes) == (1, [])
    assert count(graph, "MATCH (a)-[p]->(b)-[:login]->(d)<-[:login]-(a)", within="1h").estimate == 1


def test_an_edge_that_could_have_been_a_link_is_said_to_need_a_time(files):
    result = count(open_graph(files()), SHARED, within="1h")
    assert result.estimate == 0 and "type = login" in result.notes[0]


def test_the_payment_is_credited_with_the_match_that_it_completes(files):
    table = features(open_graph(files()), SHARED, by="payment", within="1h", **LOGINS)
    assert [row["amount"] for row in table.to_pylist() if row[SHARED]] == [10]


def test_a_scan_measures_a_case_by_its_payments(files):
    graph = open_graph(files())
    (found,) = scan(graph, [{"name": "shared", "pattern": SHARED} | LOGINS]).table.to_pylist()
    assert found["start"] == found["end"] and found["total"] == 10
    assert found["reason"].startswith("shared: 3 payments among 3 accounts at one time")


@pytest.mark.parametrize(
    ("given", "refusal"),
    [
        ({"pay": PAID + "cy,ann,8,\n"}, "Line 4 of .*pay.csv has no time"),
        ({"pay": PAID + "cy,ann,8,soon\n"}, "Line 4 of .*pay.csv has 'soon' in time"),
        (
            {"login": "source,target,time\nann,cy,2026-03-01T09:00\nbob,cy,\n"},
            "login.csv has no time",
        ),
        ({"login": "source,target,seen\nann,cy,2026-01-01\n"}, "may have times in seen"),
    ],
)
def test_a_time_that_is_only_missing_is_refused(files, given, refusal):
    with pytest.raises(InputError, match=refusal):
        count(open_graph(files(**given)), SHARED, within="1h", **LOGINS)


def test_only_a_link_may_arrive_with_no_time(files):
    watcher = Watcher(open_graph(files()))
    watcher.watch("w", SHARED, within="1h", **LOGINS)
    with pytest.raises(InputError, match="has no time"):
        watcher.add({"payer": "cy", "payee": "ann", "amount": 8, "type": "pay"})
    (alert,) = watcher.add({"payer": "cy", "payee": "device:7", "type": "login"})
    assert alert.matches == 1


def test_the_last_days_hold_every_link(files):
    graph = open_graph(files(login=USED + "cy,7\n"))
    where = [LOGINS["where"], last_days(graph, 30).condition]
    assert count(graph, SHARED, within="1h", where=where).estimate == 1


def test_links_outlast_old_payments_and_finer_times(files, tmp_path):
    paid = "payer,payee,time\nann,bob,1700000000\nbob,cy,1710000000\n"
    prepare_to(files(pay=paid), tmp_path / "graph", ReadOptions(), Resources())
    catalog = Catalog(tmp_path / "data")
    catalog.add("bank", tmp_path / "graph")
    with appending(catalog, "bank", Resources()) as change:
        assert change.keep(30).dropped == 1
    late = {"payer": "bob", "payee": "ann", "time": "1710000000.125", "type": "pay"}
    block = (
        RecordReader(InputSchema(catalog.open(catalog.resolve("bank").version))).read([late]).block
    )
    with appending(catalog, "bank", Resources()) as change:
        change.fold([Change(PAYMENTS, block)], "1-0", 1, pytest.fail)
    graph = catalog.open(catalog.resolve("bank").version)
    (match,) = matches(graph, SHARED, within="1h", **LOGINS).to_pylist()
    assert (match["p.time"], match["x.time"]) == (1710000000.125, None)
