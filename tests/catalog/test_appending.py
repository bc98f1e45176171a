import random
from datetime import UTC, datetime, timedelta

import pytest

from agis_core import count
from agis_core.catalog.catalog import Catalog
from agis_core.live.recent import last_days
from tests.services.running import agis

HEADER = "payer,payee,time,amount,kind\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("AGIS_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def write(name, text):
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(text)
    return name


def run(*words):
    done = agis("graph", *words)
    assert done.code == 0, done.err
    return done


def opened(name):
    return Catalog().open(Catalog().resolve(name).version)


def assert_same_as_all_at_once(header, parts, *flags):
    run("add", "all", write("all.csv", header + "".join(parts)), *flags)
    run("add", "grown", write("part.csv", header + parts[0]), *flags)
    for part in parts[1:]:
        run("append", "grown", write("part.csv", header + part))
    assert opened("grown").version == opened("all").version


def rows(rng, size, accounts, decimals=0, kinds="ab", first_day=0):
    def row():
        when = datetime(2026, 1, 1) + timedelta(first_day, hours=rng.randrange(48))
        ends = f"c{rng.randrange(accounts)},c{rng.randrange(accounts)}"
        return f"{ends},{when},{rng.uniform(1, 9):.{decimals}f},{rng.choice(kinds)}x\n"

    return "".join(row() for _ in range(size))


@pytest.mark.parametrize(
    "flags",
    [
        (),
        ("--undirected",),
        ("--keep", "none"),
        ("--where", "amount > 3"),
        ("--labels", "accounts.csv", "--label-column", "role"),
        ("--labels", "labels.csv"),
        ("--kinds", "buyer,shop"),
    ],
)
def test_appending_gives_the_version_of_all_the_rows_at_once(flags):
    rng = random.Random(1)
    facts = [f"c{n},{'xyz'[n % 3]}r,{n / 4},{['', 'Oslo'][n % 2]}\n" for n in range(0, 90, 1)]
    write("accounts.csv", "id,role,risk,town\n" + "".join(facts[::2] + facts[1:30:2]))
    write("labels.csv", "id,label\n" + "".join(f"c{n},{'xyz'[n % 3]}r\n" for n in range(0, 90, 2)))
    parts = [rows(rng, 200, 20), rows(rng, 50, 40, 2, "abc"), rows(rng, 60, 80, 1, "0z")]
    assert_same_as_all_at_once(HEADER, parts, *flags)


ADDRESS = "0x" + "aB" * 20


@pytest.mark.parametrize(
    ("header", "first", "second", "flags"),
    [
        ("", "1 2\n2 3\n", "3 1\n4 4\n", ()),
        ("", "1 2 5 7\n2 3 6 8\n", "3 1 7.25 9\n", ("--columns", "src,dst,time,amount")),
        ("src,dst,time,amount\n", f"a,b,1,{'9' * 30}\nb,c,2,{'9' * 18}\n", "c,a,3,0.5\n", ()),
        ("src,dst,time\n", f"{ADDRESS},b,1\nb,C,2\n", f"C,{ADDRESS.lower()},3\n", ()),
        ("src,dst,date,clock\n", "a,b,2026-01-02,10:00\n", "b,a,2026-01-03,11:30\n", ()),
        ("src,dst,time,bank\n", "a,b,1,010\nb,c,2,7\n", "c,a,3,1.50\n", ()),
        ("src,dst,time,amount\n", "a,b,1,1\nb,c,2,2\n", "c,a,,\nc,,3,4\n", ("--skip-bad-rows",)),
        ("src,dst,date\n", "a,b,25/03/2026\nb,c,26/03/2026\n", "c,a,01/04/2026\n", ()),
        ("src;dst;amount\n", "a;b;1.234,50\nb;c;7,25\n", "c;a;9.500\n", ()),
    ],
)
def test_a_new_file_is_read_as_the_first_was(header, first, second, flags):
    assert_same_as_all_at_once(header, [first, second], *flags)


def test_an_appended_graph_answers_as_the_whole_does_with_no_old_file(folder):
    rng = random.Random(2)
    assert_same_as_all_at_once(HEADER, [rows(rng, 900, 60), rows(rng, 300, 70)])
    whole = count(opened("all"), "ring-4", method="sample", seed=1).estimate
    run("remove", "all"), run("remove", "grown"), run("reclaim")
    lines = (folder / "all.csv").read_text().splitlines(keepends=True)
    run("add", "g", write("old.csv", "".join(lines[:500])))
    (folder / "old.csv").unlink()
    run("append", "g", write("new.csv", "".join([HEADER, *lines[500:]])))
    assert "slot_triangles" not in opened("g").manifest.arrays
    assert count(opened("g"), "ring-4", method="sample", seed=1).estimate == whole > 0


@pytest.mark.parametrize("flags", [(), ("--keep", "none")])
def test_the_same_file_twice_is_noticed(flags):
    rng = random.Random(3)
    run("add", "g", write("a.csv", HEADER + rows(rng, 50, 20)), *flags)
    run("append", "g", write("b.csv", HEADER + rows(rng, 50, 20)))
    version = opened("g").version
    for file in ("a.csv", "b.csv"):
        refused = agis("graph", "append", "g", file)
        assert refused.code == 2 and "every payment" in refused.err and "--again" in refused.err
    assert opened("g").version == version
    run("append", "g", "b.csv", "--again")
    assert (opened("g").version != version) == (not flags)


def test_payments_that_the_graph_has_are_known_by_their_ids():
    header = "payment_id,src,dst,time\n"
    run("add", "g", write("a.csv", header + "p1,a,b,1\np2,b,c,2\n"))
    done = run("append", "g", write("b.csv", header + "p2,b,c,2\np3,c,a,3\n"))
    assert "Appended 1 payment" in done.out and "Left out 1 payment" in done.err
    clash = agis("graph", "append", "g", write("c.csv", header + "p1,c,b,4\n"))
    assert clash.code == 2 and "payment_id 'p1' of another" in clash.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("src,dst,time,amount\n007,8,1700000001,x\n", "Line 2 of new.csv has 'x' in amount"),
        ("src,dst,time,amount\n007,8,1700000001,\n", "has no amount"),
        ("src,dst,time,amount\n007,8,1700000001000,1\n", "no time in s since 1970"),
        ("src,dst,time\n007,8,1700000001\n", "no column 'amount'"),
        ("src,dst,time,amount\n7,8,1700000001,1\n", "'7' and the graph has '007'"),
    ],
)
def test_a_file_that_would_spoil_the_graph_is_refused(text, cause):
    run("add", "g", write("old.csv", "src,dst,time,amount\n007,8,1700000000,5\n8,9,1700000000,6\n"))
    version, refused = opened("g").version, agis("graph", "append", "g", write("new.csv", text))
    assert refused.code == 2 and cause in refused.err
    assert opened("g").version == version


def test_a_graph_can_keep_only_its_last_days():
    rng = random.Random(4)
    old, recent = rows(rng, 80, 90, kinds="xy"), rows(rng, 80, 9, first_day=10)
    new = rows(rng, 80, 9, first_day=12)
    recent, new = (
        "".join(r for r in each.splitlines(True) if r[:2] != r[3:5]) for each in (recent, new)
    )
    run("add", "g", write("old.csv", HEADER + old + recent))
    assert "Dropped" not in run("keep", "g", "12d").out
    run("keep", "g", "all")
    assert "Dropped" in run("keep", "g", "3d").out
    run("add", "kept", write("kept.csv", HEADER + recent))
    assert opened("g").version == opened("kept").version
    run("append", "g", write("new.csv", HEADER + new))
    cutoff = datetime.fromisoformat(max(row.split(",")[2] for row in new.splitlines())) - timedelta(
        3
    )
    run("add", "kept", write("kept.csv", HEADER + recent + new), "--where", f"time >= '{cutoff}'")
    assert opened("g").version == opened("kept").version


def hourly(size, first=0, as_numbers=False):
    times = (datetime(2020, 1, 1, tzinfo=UTC) + timedelta(hours=first + n) for n in range(size))
    return "".join(f"a,b,{int(t.timestamp()) if as_numbers else t},1,x\n" for t in times)


def held(name):
    return count(opened(name), "a->b", per="payments").estimate


@pytest.mark.parametrize("as_numbers", [False, True])
@pytest.mark.parametrize(("days", "size"), [(75 * 365, 1), (75 * 365, 100), (400, 5), (25, 1)])
def test_misdated_payments_do_not_move_the_horizon(as_numbers, days, size):
    rest, misdated = hourly(240, 0, as_numbers), hourly(size, 24 * days, as_numbers)
    run("add", "g", write("a.csv", HEADER + rest))
    run("keep", "g", "20d")
    appended = run("append", "g", write("b.csv", HEADER + misdated))
    run("add", "old", write("c.csv", HEADER + misdated + rest))
    for name, done in (("g", appended), ("old", run("keep", "old", "20d"))):
        assert held(name) == 240 + size and "far ahead of the rest" in done.err
    recent, ahead = last_days(opened("g"), 2)
    assert ahead == size
    assert count(opened("g"), "a->b", per="payments", where=recent).estimate == 49 + size


def test_dropping_most_of_a_graph_must_be_asked_for():
    run("add", "g", write("a.csv", HEADER + hourly(240)))
    run("keep", "g", "20d")
    resumed = run("append", "g", write("b.csv", HEADER + hourly(100, 24 * 400)))
    assert held("g") == 340 and "`agis graph keep g 20d`" in resumed.err
    assert "Dropped 240" in run("keep", "g", "20d").out and held("g") == 100


def test_an_id_that_a_file_gives_twice_is_a_repeat_or_a_conflict():
    header = "txid,src,dst,time\n"
    run("add", "g", write("a.csv", header + "1,a,b,1\n2,b,c,2\n"))
    done = run("append", "g", write("b.csv", header + "3,c,a,3\n3,c,a,3.0\n"))
    assert "Appended 1 payment" in done.out and "Left out 1 payment" in done.err
    clash = agis("graph", "append", "g", write("c.csv", header + "4,a,c,4\n4,a,c,5\n"))
    assert clash.code == 2 and "Line 3 of c.csv has the txid '4' of another" in clash.err
    assert "no id column" in run("append", "g", "c.csv", "--again").err
    assert "no id column" in run("add", "g", "c.csv").err


def test_adding_over_a_name_says_what_it_replaced():
    assert "replaced" not in run("add", "g", write("a.txt", "1 2\n2 3\n3 1\n")).err
    version = opened("g").version
    said = run("add", "g", write("b.txt", "1 2\n")).err
    assert f"replaced version {version}" in said and "3 edges" in said and "graph append" in said


def test_options_that_an_equal_version_overrules_are_pointed_out():
    file = write("in.csv", HEADER + "a,b,2020-01-01,5,x\n")
    run("add", "g", file)
    assert "very payments" not in run("add", "twin", file).err + run("add", "copy", "g").err
    assert "with another --merge-ids," in run("add", "g", file, "--merge-ids", "case").err
    for name in ("g", "twin", "copy"):
        run("remove", name)
    run("reclaim")
    assert "very payments" not in run("add", "g", file, "--merge-ids", "case").err


def test_a_code_that_loses_its_zeros_is_pointed_out():
    run("add", "g", write("in.csv", HEADER + "a,b,2020-01-01,5,100\n"))
    assert "zeros" not in run("append", "g", write("a.csv", HEADER + "a,b,2020-01-02,05,0\n")).err
    done = run("append", "g", write("b.csv", HEADER + "a,b,2020-01-03,5,010\n"))
    assert "'010' in kind loses its leading zeros" in done.err


def test_a_new_column_of_accounts_keeps_the_digits_of_a_long_code(folder):
    run("add", "g", write("in.csv", HEADER + "a,b,2020-01-01,5,x\n"))
    run("accounts", "g", write("cards.csv", "id,card\na,4111111111111111123\n"))
    run("export", "g", "out.csv")
    assert "4111111111111111123" in (folder / "out-accounts.csv").read_text()


def test_commands_speak_of_payments_and_of_lines():
    run("add", "g", write("in.csv", HEADER + "a,b,2020-01-01,5,x\n"))
    assert "2 payments." in run("append", "g", write("a.csv", HEADER + "a,b,2020-01-02,5,x\n")).out
    refused = agis("graph", "accounts", "g", write("b.csv", "account,risk\na,1\n"))
    assert "Line 2 has no column named id" in refused.err
