"""A column's name or place is a hint, which the rows can overrule."""

import pyarrow.csv
import pytest

from agis_core import InputError, open_graph
from agis_core.prepare.report import settled_options
from tests.graph.helpers import arcs_of, read, written

MONEY = ("EUR", "USD", "GBP")
COUNTRIES = ("DE", "FR", "NL", "PT")
# A header, a row, the reason that is given, and where the ends are.
MISLEADING = {
    "steps": ("id,account,party,start,end", "{n},{a},{b},{n},{n}", "equal in every", 2),
    "spans": (
        "account,party,start,end",
        lambda a, b, n: f"{a},{b},{n + 100},{n + 103}",
        "spans of time",
        1,
    ),
    "batches": ("account,party,a,b", "{a},{b},9{n},8{n}", "named as accounts", 1),
    "dates": (
        "debit,credit,from,to",
        lambda a, b, n: f"{a},{b},2026/03/{n % 28 + 1:02},2026/04/01",
        "dates",
        1,
    ),
    "dates in words": (
        "debit,credit,from,to",
        lambda a, b, n: f"{a},{b},{n % 28 + 1} Mar {2000 + n % 25},{n % 27 + 1} May 2026",
        "dates",
        1,
    ),
    "currencies": (
        "customer,counterparty,from,to",
        lambda a, b, n: f"{a},{b},{MONEY[n % 3]},{MONEY[n % 3 - 1]}",
        "currencies",
        1,
    ),
    "channels": (
        "client,counterparty,source,destination",
        lambda a, b, n: f"{a},{b},{('web', 'app')[n % 2]},core",
        "few values",
        1,
    ),
    "hours": ("x,y,from,to", lambda a, b, n: f"{a},{b},9:{n % 60:02},17:00", "dates", 1),
    "years": (
        "owner,company,from,to",
        lambda a, b, n: f"{a},{b},{1990 + n % 10},{2010 + n % 9}",
        "spans of time",
        1,
    ),
    "states": (
        "debit,credit,from,to",
        lambda a, b, n: f"{a},{b},{('new', 'open')[n % 2]},done",
        "few values",
        1,
    ),
    "ports": ("client,server,src,dst", "{a},{b},4000{n},443", "share far more", 1),
    "one wrong end": (
        "source,account,destination",
        lambda a, b, n: f"{('web', 'app')[n % 2]},{a},{b}",
        "share far more",
        2,
    ),
    "a time first": ("", "17700{n:05},{a},{b}", "seconds since 1970", 2),
    "transaction numbers": ("", lambda a, b, n: f"{3 * n + 2},{a},{b},50", "every row", 2),
    "transaction codes": ("", "TX{n},{a},{b}", "every row|share no id", 2),
    "record types": ("", "D,{a},{b},50", "share no id", 2),
}


@pytest.mark.parametrize("kind", MISLEADING)
def test_a_misleading_hint_is_refused_and_the_advice_gives_the_graph(tmp_path, ledger, kind):
    header, row, reason, source = MISLEADING[kind]
    content = ledger.text(header, row)
    names = header.split(",") if header else [f"column {at}" for at in range(1, 5)]
    advice = f"perhaps {names[source - 1]} and {names[source]}"
    with pytest.raises(InputError, match=f"unclear which columns.*({reason}).*{advice}"):
        read(tmp_path, content, header=bool(header))
    graph = read(tmp_path, content, header=bool(header), source=source, target=source + 1)
    assert arcs_of(graph) == ledger.arcs()


def test_frames_are_checked_as_files_are(tmp_path, ledger):
    header, row, *_ = MISLEADING["currencies"]
    with pytest.raises(InputError, match="currencies"):
        open_graph(pyarrow.csv.read_csv(written(tmp_path, ledger.text(header, row))))


def test_of_two_named_pairs_the_one_with_accounts_is_chosen(tmp_path, ledger):
    content = ledger.text(
        "origin,destination,payer,payee",
        lambda a, b, n: f"{COUNTRIES[n % 2]},{COUNTRIES[n % 3]},A{a},A{b}",
    )
    graph = read(tmp_path, content)
    assert arcs_of(graph) == ledger.arcs("A{}")
    ends = [v for v in graph.manifest.report["verdicts"] if v["question"] == "ends"]
    assert [(v["verdict"], v["rule"]) for v in ends] == [
        ("not origin and destination", "categories"),
        ("payer and payee", "paired names"),
    ]


def test_named_columns_are_obeyed_with_a_warning_that_the_cache_repeats(tmp_path, ledger, caplog):
    header, row, *_ = MISLEADING["currencies"]
    path = written(tmp_path, ledger.text(header, row))
    for _ in range(2):
        caplog.clear()
        assert open_graph(path, source="from", target="to").vertices == 3
        assert caplog.text.count("they hold currencies") == 1


def honest_graphs(ledger):
    size = len(ledger.pairs)
    return {
        "random": ledger.pairs,
        "sorted": sorted(ledger.pairs),
        "bipartite": [(a, 10**6 + b) for a, b in ledger.pairs],
        "star out": [(0, n + 1) for n in range(size)],
        "star in": [(n + 1, 0) for n in range(size)],
        "chain": [(n, n + 1) for n in range(size)],
        "tree": [(n + 2, n // 2 + 1) for n in range(size)],
        "matching": [(2 * n, 2 * n + 1) for n in range(size)],
        "loops first": [(n, n) for n in range(size)] + ledger.pairs,
    }


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{a},{b}"),
        ("", "{a} {b} {amount} {time}"),
        ("", "A{a}\tA{b}\t{amount}.50"),
        ("", "A{a},A{b},{country}"),
        ("start,end,weight,time", "{a},{b},{amount},{time}"),
        ("payer,payee,fee,step", "A{a},A{b},{n},{n}"),
    ],
)
def test_honest_files_that_look_odd_are_read(tmp_path, ledger, header, row):
    prefix = "A" * ("A{a}" in row)
    for name, pairs in honest_graphs(ledger).items():
        lines = (
            row.format(
                a=a,
                b=b,
                n=n,
                amount=5000 + n * 37 % 900,
                time=1_770_000_000 + 60 * n,
                country=f"{COUNTRIES[n % 4]},{COUNTRIES[n % 3]}",
            )
            for n, (a, b) in enumerate(pairs)
        )
        graph = read(tmp_path, "\n".join([header, *lines]))
        assert arcs_of(graph) == {(f"{prefix}{a}", f"{prefix}{b}") for a, b in pairs if a != b}, (
            name
        )
        assert graph.manifest.report["warnings"] == [], name


@pytest.mark.parametrize("spell", ["0704.{:04}1", "17000{:05}", "2{:03}01"])
def test_ids_may_look_like_amounts_or_times(tmp_path, ledger, spell):
    content = ledger.text("from,to,n", lambda a, b, n: f"{spell.format(a)},{spell.format(b)},{n}")
    assert arcs_of(read(tmp_path, content)) == ledger.arcs(spell)


def test_exchange_rates_are_a_graph_of_currencies(tmp_path):
    graph = read(tmp_path, "from,to,rate\n" + "EUR,USD,1.1\nUSD,GBP,0.8\nGBP,EUR,1.2\n" * 4)
    assert graph.edges == 3


@pytest.mark.parametrize(("header", "row"), [("0,1", "1{a},1{b}"), ("0,1,2", "1{a},1{b},9.5")])
def test_the_column_numbers_of_pandas_are_asked_about(tmp_path, ledger, header, row):
    with pytest.raises(InputError, match="header or a row, as it may number the columns"):
        read(tmp_path, ledger.text(header, row))
    assert arcs_of(read(tmp_path, ledger.text(header, row), header=True)) == ledger.arcs("1{}")


def test_columns_can_be_given_names(tmp_path, ledger):
    content = ledger.text("", "{n} {b} {a}")
    assert arcs_of(read(tmp_path, content, columns=["time", "dst", "src"])) == ledger.arcs()
    with pytest.raises(InputError, match=r"--columns gives 2 names, but .* has 3 columns"):
        read(tmp_path, content, columns="src,dst")


def test_the_settled_options_read_more_rows_as_the_first_were_read(tmp_path):
    header = "From Bank,Account,To Bank,Account,amount\n"
    first = read(tmp_path, header + "1,7,2,7,50\n2,7,1,8,5\n", where=["amount > 9"], labels=None)
    options = settled_options(first.manifest).given()
    assert arcs_of(read(tmp_path, header + "1,8,2,9,60\n1,8,1,5,1\n", **options)) == {
        ("1:8", "2:9")
    }
