"""The reads of docs/finbench.md, against plain loops over a small graph with FinBench's types."""

import random
from collections import defaultdict
from itertools import pairwise, permutations

import pyarrow as pa
import pytest

import agis_core
from tests.test_manual import DOCS

START, END, LEAST = 5, 90, 20
WINDOW = f"type in (own, apply) or {START} < time < {END}"
RISING = "ALL(i IN range(0, size(r) - 2) WHERE r[i].time < r[i+1].time)"
SIZES = {"account": 9, "card": 2, "person": 5, "company": 4, "loan": 5, "medium": 4}
IDS = {kind: [f"{kind}{n}" for n in range(size)] for kind, size in SIZES.items()}
BLOCKED = IDS["medium"][:2]


def random_edges():
    rng, ends = random.Random(0), []
    for type_, source, target, count in (
        ("transfer", "account", "account", 50),
        ("withdraw", "account", "card", 14),
        ("deposit", "loan", "account", 9),
        ("repay", "account", "loan", 9),
        ("signIn", "medium", "account", 10),
        ("invest", "person", "company", 12),
    ):
        ends += [(type_, rng.choice(IDS[source]), rng.choice(IDS[target])) for _ in range(count)]
    ends += [("guarantee", *pair) for pair in pairwise(IDS["person"])]
    owners = IDS["person"][:3] + IDS["company"][:2]
    ends += [("own", owners[n % 5], account) for n, account in enumerate(IDS["account"])]
    ends += [("apply", rng.choice(IDS["person"]), loan) for loan in IDS["loan"]]
    with_money = ("transfer", "withdraw", "deposit", "repay")
    return [
        {"id": n, "src": src, "dst": dst, "type": type_, "time": rng.randrange(100)}
        | {"amount": rng.randrange(1, 100) if type_ in with_money else None}
        for n, (type_, src, dst) in enumerate(ends)
        if src != dst
    ]


EDGES = random_edges()


@pytest.fixture(scope="module")
def graph():
    vertices = [
        {"id": id_, "kind": kind, "blocked": id_ in BLOCKED} for kind in IDS for id_ in IDS[kind]
    ]
    tables = map(pa.Table.from_pylist, (EDGES, vertices))
    return agis_core.open_graph(*tables, "kind", skip_bad_rows=True, threads=1)


@pytest.fixture
def ask(graph):
    def rows_of(read, a="", b="", is_turned=False):
        row = (DOCS / "finbench.md").read_text().partition(f"\n| {read}. ")[2]
        pattern = row.split("|")[1].strip(" `")
        if is_turned:
            pattern = pattern.replace("-[", "<-[").replace("]->", "]-")
        for name, value in {" A}": f" {a}}}", " B}": f" {b}}}", "LEAST": str(LEAST)}.items():
            pattern = pattern.replace(name, value)
        pattern = pattern.replace("RISING", RISING)
        return agis_core.matches(graph, pattern, where=[WINDOW], per="payments").to_pylist()

    return rows_of


def edges(type_, src=None, dst=None, least=None):
    return [
        each
        for each in EDGES
        if each["type"] == type_
        and src in (None, each["src"])
        and dst in (None, each["dst"])
        and (type_ in ("own", "apply") or START < each["time"] < END)
        and (least is None or each["amount"] > least)
    ]


def ends(type_, src=None, dst=None, least=None):
    return {each["dst" if src else "src"] for each in edges(type_, src, dst, least)}


def total(type_, src=None, dst=None, least=None):
    return sum(each["amount"] for each in edges(type_, src, dst, least))


def traces(*path, after=-1):
    """The accounts along one to three transfers with rising times."""
    for each in edges("transfer", path[-1]) if len(path) < 4 else ():
        if each["time"] > after and each["dst"] not in path:
            yield (*path, each["dst"])
            yield from traces(*path, each["dst"], after=each["time"])


def distances(type_, source):
    found, level = {}, {source}
    for hops in range(len(EDGES)):
        found |= dict.fromkeys(level, hops)
        level = {onward for each in level for onward in ends(type_, each)} - found.keys()
    return found


def amounts(rows, edge, by):
    """Of the different payments on that edge."""
    groups = defaultdict(dict)
    for row in rows:
        groups[row[by]][row[f"{edge}.id"]] = row[f"{edge}.amount"]
    return {key: list(group.values()) for key, group in groups.items()}


def agree(asked, expected, ids):
    answers = [expected(each) for each in ids]
    assert [asked(each) for each in ids] == answers
    assert any(answers)


def test_accounts_of_a_blocked_medium(ask):
    agree(
        lambda a: {(row["other"], row["edges"] - 1, row["medium"]) for row in ask(1, a)},
        lambda a: {
            (path[-1], len(path) - 1, medium)
            for path in traces(a)
            for medium in ends("signIn", dst=path[-1]).intersection(BLOCKED)
        },
        IDS["account"][:3],
    )


def test_funds_from_loans(ask):
    agree(
        lambda person: {(row["other"], row["loan"]) for row in ask(2, person)},
        lambda person: {
            (each["dst"], each["src"])
            for each in edges("deposit")
            if any(path[-1] in ends("own", person) for path in traces(each["dst"]))
        },
        IDS["person"][:3],
    )


def test_the_shortest_path(graph):
    agree(
        lambda b: len(agis_core.path(graph, "account0", b, where=[WINDOW, "type = transfer"])),
        lambda b: distances("transfer", "account0").get(b, 0),
        [*IDS["account"][1:], "card0"],
    )


def test_cycles_of_three(ask):
    def asked(pair):
        rows = ask(4, *pair)
        p, q = (amounts(rows, edge, "other") for edge in "pq")
        return {other: (sum(p[other]), sum(q[other])) for other in p}

    def expected(pair):
        a, b = pair
        others = ends("transfer", b) & ends("transfer", dst=a)
        return {
            other: (total("transfer", b, other), total("transfer", other, a))
            for other in others
            if edges("transfer", a, b)
        }

    agree(asked, expected, list(permutations(IDS["account"][:5], 2)))


def test_transfer_traces(ask):
    agree(
        lambda person: {
            tuple(filter(None, (row["src"], row["_2"], row["_3"], row["dst"])))
            for row in ask(5, person)
        },
        lambda person: {path for account in ends("own", person) for path in traces(account)},
        IDS["person"][:3],
    )


def test_many_to_one_and_then_withdrawn(ask):
    def asked(card):
        p, q = (amounts(ask(6, card), edge, "mid") for edge in "pq")
        return {mid: (sum(p[mid]), sum(q[mid])) for mid in p if len(p[mid]) > 3}

    def expected(card):
        return {
            mid: (total("transfer", None, mid, LEAST), total("withdraw", mid, card, LEAST))
            for mid in ends("withdraw", None, card, LEAST)
            if len(edges("transfer", None, mid, LEAST)) > 3
        }

    agree(asked, expected, IDS["card"])


@pytest.mark.parametrize("end", ["dst", "src"])
def test_in_over_out(ask, end):
    def asked(a):
        by_other = amounts(ask(7, a, is_turned=end == "src"), "p", "other")
        return {other: sum(each) for other, each in by_other.items()}

    def expected(a):
        far = "src" if end == "dst" else "dst"
        others = ends("transfer", **{end: a}, least=LEAST)
        return {other: total("transfer", **{end: a, far: other}, least=LEAST) for other in others}

    agree(asked, expected, IDS["account"][:3])


@pytest.mark.parametrize(
    ("type_", "end"),
    [("deposit", "dst"), ("repay", "src"), ("transfer", "dst"), ("transfer", "src")],
)
def test_ratios_with_loans(ask, type_, end):
    agree(
        lambda a: sum(amounts(ask(9, a, is_turned=end == "src"), "p", "p.type").get(type_, ())),
        lambda a: total(type_, **{end: a}, least=LEAST),
        IDS["account"][:5],
    )


def test_investors_companies(ask):
    agree(
        lambda person: {row["company"] for row in ask(10, person)},
        lambda person: ends("invest", person),
        IDS["person"][:3],
    )


def test_a_guarantee_chain(graph, ask):
    def asked(a):
        reached = agis_core.reach(graph, a, where=[WINDOW, "type = guarantee"]).to_pylist()
        chain = {row["id"] for row in reached if row["hops"]}
        return {row["loan"] for row in ask(11) if row["person"] in chain}

    def expected(a):
        chain = distances("guarantee", a).keys() - {a}
        return {loan for person in chain for loan in ends("apply", person)}

    agree(asked, expected, IDS["person"][:3])


def test_transfers_to_companies(ask):
    def expected(person):
        sums = {
            other: sum(total("transfer", account, other) for account in ends("own", person))
            for company in IDS["company"]
            for other in ends("own", company)
        }
        return {other: paid for other, paid in sums.items() if paid}

    agree(
        lambda a: {other: sum(p) for other, p in amounts(ask(12, a), "p", "other").items()},
        expected,
        IDS["person"][:3],
    )
