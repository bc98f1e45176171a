import pytest

from tests.services.running import agis

ROWS = """payer,payee,amount,time,from country,to_country,type,fee
ann,bob,13,2026-03-01 09:00,DE,DE,WIRE,1
ann,bob,400,2026-03-01 10:00,DE,FR,CASH,2
bob,cy,11.7,2026-03-01 12:00,FR,DE,WIRE,3
cy,ann,11,2026-03-02 08:00,DE,DE,WIRE,x
cy,dee,15,2026-03-01 12:00,DE,US,CASH,5
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pay.csv").write_text(ROWS)
    (tmp_path / "bare.txt").write_text("1 2\n2 3\n3 1\n")
    (tmp_path / "steps.csv").write_text("src,dst,time\n1,2,1\n2,3,2\n3,1,3\n")


def counted(*arguments):
    run = agis("count", *arguments, "--json")
    assert run.code == 0, run.err
    return run.json[0]


@pytest.mark.parametrize(
    ("arguments", "count"),
    [
        (("ring-3", "--order", "flow", "--within", "23h"), 2),
        (("ring-3", "--order", "flow", "--within", "22h"), 1),
        (("ring-2..5", "--order", "flow", "--per", "accounts"), 1),
        (("ring-3", "--order", "flow", "--where", "next.amount >= 0.9 * prev.amount"), 1),
        (("b->c->d", "--order", "written", "--at", "c=cy"), 1),
        (("b->c->d", "--order", "written", "--at", "c=cy", "--ties"), 2),
        (("a->b", "--where", "`from country` != to_country"), 3),
        (("a->b", "--let", "got = sum(payee.in.amount, 1d)", "--where", "got = 13"), 1),
        (("fan-out-2+", "--within", "1d"), 1),
        (("fan-out-2+", "--within", "1h"), 0),
        (("ring-3", "--at", "a=new", "--missing-ok"), 0),
        (("MATCH (a {id: 'bob'})-[:WIRE*2..4]->(a) RETURN count(*)",), 1),
        (("MATCH (a)-[p]->(b)-[q:WIRE]->(c) WHERE p.amount > q.amount",), 3),
    ],
)
def test_every_keyword_is_a_flag(arguments, count):
    assert counted("pay.csv", *arguments)["estimate"] == count


def test_a_title_leaves_out_the_patterns_comments():
    run = agis("count", "bare.txt", "// a ring\na->b->c->a // of three")
    assert run.out.startswith("a->b->c->a: 1 ")


def test_one_prepared_graph_serves_every_threshold():
    assert agis("prepare", "pay.csv", "store").code == 0
    results = [
        counted(graph, "ring-3", "--where", f"amount > {least}")
        for graph in ("pay.csv", "store")
        for least in (10, 11)
    ]
    assert [result["estimate"] for result in results] == [1, 0, 1, 0]
    assert len({result["graph_version"] for result in results}) == 1


@pytest.mark.parametrize(
    "flags",
    [
        ("--where", "amount > 12", "--keep", "none"),
        ("--where", "amount > 12", "--method", "uniform", "--epsilon", 0.01),
        ("--where", "fee between 2 and 3", "--skip-bad-rows"),
    ],
)
def test_a_file_is_sliced_where_a_query_cannot_judge_its_rows(flags):
    assert round(counted("pay.csv", "a->b", *flags)["estimate"]) == 2


def test_a_repeated_edge_that_counts_once_says_so():
    assert "written twice counts as one" in agis("count", "pay.csv", "a->b a->b").out
    assert counted("pay.csv", "a->b a->b", "--per", "payments")["notes"] == []


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("pay.csv", "ring-3", "--where", "amout > 5"), "no column 'amout'"),
        (("pay.csv", "a-[p]->b", "--where", "q.amount > 5"), "no edge or vertex named 'q'"),
        (("pay.csv", "ring-3", "--where", "next.fee > prev.fee"), "Line 5"),
        (("pay.csv", "ring-3", "--where", "(" * 200 + "amount > 1" + ")" * 200), "deep"),
        (("pay.csv", "ring-3", "--where", "amount > 1 or " * 900 + "fee > 1"), "characters"),
        (("pay.csv", "ring-3", "--within", "soon"), "such as 90m"),
        (("pay.csv", "ring-3", "--order", "time"), "'flow' or 'written'"),
        (("pay.csv", "a->b->c->b", "--order", "flow"), "contradicts itself"),
        (("pay.csv", "ring-3", "--at", "a=new"), "--missing-ok"),
        (("pay.csv", "ring-3", "--within", "1d", "--method", "paper"), "auto, sample or exact"),
        (("steps.csv", "ring-3", "--within", "3d"), "--time-unit"),
        (("bare.txt", "ring-3", "--within", "3"), "no times"),
    ],
)
def test_bad_input_gets_one_sentence_and_no_result(arguments, cause):
    run = agis("count", *arguments)
    assert (run.code, run.out) == (2, "")
    assert cause in run.err.partition("Error: ")[2].splitlines()[0]


def test_explain_shows_where_a_condition_is_checked():
    where = "r.amount < p.amount"
    flags = ("--within", "1d", "--where", where, "--graph", "pay.csv", "--json")
    (plan,) = agis("explain", "a-[p]->b-[q]->c-[r]->d", *flags).json
    assert where in plan["conditions"]
    assert [step["edge"] for step in plan["steps"] if "on p, r" in step["why"]] == ["r"]
