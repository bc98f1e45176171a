"""Whole Cypher queries, against paths that are walked by hand."""

import random
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agis_core import InputError, count, open_graph
from agis_core.query.pattern.files import pattern_text
from agis_core.query.query import Query

RNG = random.Random(3)
START, HOUR = datetime(2026, 3, 1), timedelta(hours=1)
RISK = {"ann": 1, "bob": 7, "cy": 4, "dee": 9, "eve": 6, "flo": 2}
PAYMENTS = [
    dict(zip(("payer", "payee"), RNG.sample(sorted(RISK), 2), strict=True))
    | {
        "date": START + RNG.randrange(48) * HOUR,
        "amount": RNG.randrange(1, 10) * 100,
        "type": RNG.choice(["WIRE", "WIRE", "WIRE", "CASH"]),
        "row": row,
    }
    for row in range(45)
]


@pytest.fixture(scope="module")
def graph():
    roles = ["Shop" if name == "flo" else "Client" for name in RISK]
    accounts = pa.table({"id": [*RISK], "role": roles, "risk": [*RISK.values()]})
    return open_graph(pa.Table.from_pylist(PAYMENTS), accounts, "role", threads=1)


def nodes(path):
    return [path[0]["payer"], *(each["payee"] for each in path)]


def walks(length):
    found = [[each] for each in PAYMENTS]
    for _ in range(length - 1):
        found = [[*w, each] for w in found for each in PAYMENTS if each["payer"] == w[-1]["payee"]]
    return found


def paths(least, most):
    every = (walk for length in range(least, most + 1) for walk in walks(length))
    return [walk for walk in every if len(set(nodes(walk))) > len(walk)]


def rings(least, most):
    every = (walk for length in range(least, most + 1) for walk in walks(length))
    closed = (walk for walk in every if nodes(walk)[0] == nodes(walk)[-1])
    return [walk for walk in closed if len(set(nodes(walk))) == len(walk)]


def wires(path):
    return all(each["type"] == "WIRE" for each in path)


def rises(path, gap=99):
    return all(p["date"] < q["date"] <= p["date"] + gap * HOUR for p, q in pairwise(path))


QUERIES = {
    "all": (
        "MATCH (a)-[hops:WIRE*2..4]->(a) WHERE ALL(h IN hops WHERE h.amount > 200) RETURN count(*)",
        rings(2, 4),
        lambda r: wires(r) and all(h["amount"] > 200 for h in r),
    ),
    "comments": (
        """// Who's paid back? WITH luck, nobody
        MATCH ring = (a)-[*3]->(a) /* three hops;
        no more */ WHERE none(h in relationships(ring) WHERE h.type = '' OR h.type = '//' // text
            OR h.amount < 300)
        RETURN [n IN nodes(ring) | n.id] AS ids ORDER BY ids LIMIT 2;""",
        rings(3, 3),
        lambda r: all(h["amount"] >= 300 for h in r),
    ),
    "consecutive": (
        """MATCH (a)-[r*1..3]->(b) WHERE all(i IN range(0, size(r) - 2)
        WHERE (r[i]).date < r[i+1].date AND r[i + 1].date - r[i].date <= duration({hours: 9}))""",
        paths(1, 3),
        lambda r: rises(r, 9),
    ),
    "against-the-arrows": (
        """MATCH p = (a)<-[*2..3]-(b) WHERE ALL(i IN range(1, length(p) - 1)
        WHERE relationships(p)[i].date < relationships(p)[i-1].date)""",
        paths(2, 3),
        rises,
    ),
    "nodes": (
        """MATCH p = (a)-[first:WIRE]->()-[*1..2]->(b) WHERE first.amount > 300
        AND ALL(n IN nodes(p)[1..-1] WHERE n.risk > 3) AND ANY(n IN [a, b] WHERE n.risk < 3)""",
        paths(2, 3),
        lambda r: (
            wires(r[:1])
            and r[0]["amount"] > 300
            and all(RISK[n] > 3 for n in nodes(r)[1:-1])
            and min(RISK[nodes(r)[0]], RISK[nodes(r)[-1]]) < 3
        ),
    ),
    "nameless-after-a-range": (
        "MATCH ()-[*1..2]->()-[:WIRE]->({id: 'bob'})",
        paths(2, 3),
        lambda r: wires(r[-1:]) and r[-1]["payee"] == "bob",
    ),
    "nested": (
        """MATCH p = (a)-[r*2..3]->(b) WHERE ALL(n IN nodes(p)[..1]
        WHERE ALL(a IN nodes(p)[1..] WHERE n.risk < a.risk)) AND head(r).amount > last(r).amount""",
        paths(2, 3),
        lambda r: min(nodes(r), key=RISK.get) == r[0]["payer"] and r[0]["amount"] > r[-1]["amount"],
    ),
    "length-and-sum": (
        """MATCH p = (a)-[r*1..3]->(b)
        WHERE length(p) = 1 OR NOT size(r) < 3 AND reduce(s = 0, x IN r | s + x.amount) > 2000""",
        paths(1, 3),
        lambda r: len(r) == 1 or (len(r) == 3 and sum(x["amount"] for x in r) > 2000),
    ),
    "dates": (
        """MATCH (a)-[p]->(b) WHERE p.date > datetime('2026-03-01')
        MATCH (b)-[q]->(c) WHERE q.date = date("2026-03-02")
        AND datetime(q.date) <= p.date + duration('P1DT2H30M') RETURN count(*)""",
        paths(2, 2),
        lambda r: (
            r[0]["date"] > START
            and r[1]["date"].day == 2
            and r[1]["date"] <= r[0]["date"] + 26.5 * HOUR
        ),
    ),
    "quantified-edge": (
        "MATCH (a:Client)-[t:WIRE WHERE t.amount > a.risk * 100]->{1,3}(b)",
        paths(1, 3),
        lambda r: (
            wires(r)
            and r[0]["payer"] != "flo"
            and all(t["amount"] > RISK[r[0]["payer"]] * 100 for t in r)
        ),
    ),
    "quantified-path": (
        """MATCH (a) ((u:Client)-[t]->(v) WHERE t.amount > 100 AND v.risk <> 4){2,4} (a)
        WHERE ANY(x IN t WHERE x.amount > 600)""",
        rings(2, 4),
        lambda r: (
            all(t["amount"] > 100 and t["payer"] not in ("flo", "cy") for t in r)
            and any(t["amount"] > 600 for t in r)
        ),
    ),
    "two-edges-repeat": (
        "MATCH (()-[p]->(:Client)-[q]->() WHERE p.date < q.date){1,2} RETURN count(*)",
        paths(2, 2) + paths(4, 4),
        lambda r: rises(r[:2]) and rises(r[2:]) and "flo" not in nodes(r)[1::2],
    ),
    "between-edges": (
        "MATCH (a)-[f:CASH]->(b)((u {risk: 7})-[:WIRE]->()){1}-[l]->(a) WHERE l.amount < f.amount",
        rings(3, 3),
        lambda r: (
            (r[0]["type"], r[1]["type"], r[1]["payer"]) == ("CASH", "WIRE", "bob")
            and r[2]["amount"] < r[0]["amount"]
        ),
    ),
}


@pytest.mark.parametrize("name", QUERIES)
def test_a_query_counts_the_paths_that_pass(graph, name):
    text, candidates, passes = QUERIES[name]
    matches = {frozenset(each["row"] for each in path) for path in candidates if passes(path)}
    assert 0 < len(matches) < len(candidates)
    assert count(graph, text, method="exact").estimate == len(matches)


def test_a_limit_that_is_passed_over_is_noted(graph):
    assert any("LIMIT" in note for note in count(graph, "MATCH (a)-->(b) RETURN a LIMIT 1").notes)
    assert not count(graph, "MATCH (a)-->(b) RETURN count(*)").notes


def test_a_comment_does_not_make_a_files_name():
    assert pattern_text(text := "MATCH (a)--(b) // all") == text


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        ("WITH b, sum(t.amount) AS got WHERE got > 5 RETURN b", "WITH is not supported.*--let"),
        ("WHERE t.type = WIRE WITH a RETURN a", "WITH is not supported"),
        ("where t.amount > 5 with a return a", "WITH is not supported"),
        ("RETURN a, count(*)", "no grouping.*agis matches"),
        ("RETURN DISTINCT a", "no grouping"),
        ("RETURN a UNION MATCH (a)<--(b) RETURN a", "no grouping"),
        ("WHERE t.amount > 5 OPTIONAL MATCH (b)-->(c)", "OPTIONAL MATCH is not"),
        ("UNWIND r AS x RETURN x", "UNWIND is not"),
        ("MATCH s = shortestPath((a)-[*]-(z))", "agis path"),
        ("WHERE NOT (b)-->(a)", "forbid one as !a->b"),
        ("WHERE EXISTS { MATCH (b)-->(a) }", "cannot hold a pattern"),
        ("WHERE r.amount > 5", "r is a list"),
        ("WHERE ALL(x IN t WHERE x.amount > 5)", "'t' is no list"),
        ("WHERE ALL(x IN nodes(q) WHERE x.risk > 5)", "no path is named 'q'"),
        ("WHERE ALL(i IN range(0, size(r) - 1) WHERE r[i].date < r[i+1].date)", "outside a list"),
        ("WHERE ALL(i IN range(0, 4, 2) WHERE r[i].amount > 5)", "no place in a list"),
        ("WHERE ALL(x IN r WHERE x.amount > 5", "never closed"),
        ("WHERE " + "ALL(x IN r WHERE " * 12 + "x.amount > 5" + ")" * 12, "grows to over"),
        ("MATCH (c)-[e2]->(d) WHERE ALL(x IN r WHERE x.amount > 5)", "two parts have one name"),
        ("WHERE t.date > datetime() - duration('P7D')", "reads no clock"),
        ("WHERE date != datetime()", "reads no clock"),
        ("WHERE t.date > datetime('2026-01-01') + duration('P1M')", "weeks to seconds"),
        ("WHERE t.date > datetime('2026-01-01') + duration({months: 1})", "weeks to seconds"),
        ("WHERE date(t.date) = date('2026-01-01')", "use a column as it is"),
        ("WHERE duration.between(t.date, t.date).days < 3", "no function between"),
        ("WHERE toLower(t.type) = 'wire'", "no function toLower"),
        ("MATCH (c)-->+(d)", "a least and a most"),
        ("MATCH (c)(()-->()){,3}(d)", "a least and a most"),
        ("MATCH (c)(()-->())(d)", "how often it repeats"),
        ("MATCH (c)(()-[*2]->()-[*1..2]->()){2}(d)", "one plain path"),
        ("MATCH (c)(({id: 5})-->()){2}(d)", "one plain path"),
        ("MATCH (c)((u)-->(v)-->(u)){2}(d)", "come back"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_not_supported_is_named(graph, rest, cause):
    with pytest.raises(InputError, match=cause):
        count(graph, f"MATCH (a)-[t]->(b)-[r*2..3]->(c) {rest}")


PIECES = [*"()[]{},.|'0 ", "(a)", "(b)", "-->", "-[r*1..2]->", "{2}", "{1,2}", "p = ", " WHERE "]
PIECES += ["ALL(x IN ", "r", "x", "nodes(p)", "range(", "size(", "..", "duration(", "date(", "//"]


@settings(max_examples=500)
@given(st.sampled_from(["", "p = (a)-[r*1..2]->(b) WHERE "]), st.lists(st.sampled_from(PIECES)))
def test_any_pieces_give_a_query_or_a_clean_error(start, pieces):
    with suppress(InputError):
        assert Query(start + "".join(pieces), 0).options.motifs
