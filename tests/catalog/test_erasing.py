"""An erasure finds an id however it is written, changes nobody else's, and says what stays."""

from pathlib import Path

import pytest

from agis_core import count, open_graph
from agis_core.catalog.appending import appending
from agis_core.catalog.catalog import Catalog
from agis_core.prepare.appending import revision
from agis_core.prepare.appending.corrections import read_accounts
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources
from tests.services.running import agis

IBAN = "DE89370400440532013000"
NAMES = "txid", "payer", "payee", "memo"


def payments(rows):
    return [dict(zip(NAMES, row, strict=True), time=at) for at, row in enumerate(rows)]


@pytest.fixture
def erase(tmp_path):
    def erase(account, rows, accounts=None, later=(), **options):
        catalog, resources = Catalog(tmp_path), Resources.of(threads=1)
        catalog.add("g", payments(rows), ReadOptions(labels=accounts, **options), resources)
        with appending(catalog, "g", resources) as change:
            change.correct([read_accounts(change.inputs, later)])
        with appending(catalog, "g", resources) as change:
            erased = change.erase(account, ())
        return erased, catalog.open(catalog.resolve("g").version)

    return erase


def test_an_iban_is_found_in_any_spelling(erase):
    memos = [f"for {IBAN}", "for de89 3704 0044 0532 0130 00", f"REF_{IBAN}x", f"for {IBAN}1"]

    def rows(id_, memos):
        return [("T", id_, "bob", ""), *((f"T{n}", "bob", "cy", m) for n, m in enumerate(memos))]

    erased, graph = erase(IBAN, rows(IBAN, memos))
    new = erased.mentions.pseudonym
    left = [f"for {new}", f"for {new}", f"REF_{new}x", memos[3]]
    assert graph.version == open_graph(payments(rows(new, left))).version
    assert erased.unreached == []


@pytest.mark.parametrize(
    ("merged", "id_", "written"),
    [
        ("case", "zoë", "ZOË"),
        ("zeros", "1234567", "001234567"),
        ("grouping", "1234567", "1,234,567"),
    ],
)
def test_an_id_is_found_in_the_spellings_that_the_graph_merges(erase, merged, id_, written):
    rows = [("T1", id_, "bob", "")]
    assert erase(id_, rows, merge_ids=(merged,))[0].mentions.is_in({"payer": written})
    assert not erase(id_, rows * 2)[0].mentions.is_in({"payer": written})


def test_a_label_of_its_own_and_a_piece_of_its_id_are_reported(erase):
    rows, later = [("T1", "ann", "bob", "")], [{"id": "ann", "label": "Ann Lee"}]
    assert "label, Ann Lee," in erase("ann", rows, later=later)[0].unreached[0]
    assert not erase("ann", rows, later=[*later, {"id": "bob", "label": "Ann Lee"}])[0].unreached
    erased, _ = erase(
        "B1:ann", [("T1", "ann", "bob", "B1")], source="memo+payer", target="memo+payee"
    )
    assert erased.unreached[0].startswith("ann by itself")


def test_other_accounts_and_their_payments_keep_their_ids(erase, tmp_path):
    def rows(id_):
        return [(f"{id_}/1", id_, "A1-2", ""), ("A1", "A1-2", "cy", f"{id_} and A1-2, not A12")]

    (accounts := tmp_path / "accounts.csv").write_text("id,kind,risk\nA1 savings,x,3\ncy,x,1\n")
    erased, graph = erase("A1", rows("A1"), accounts)
    afresh = open_graph(payments(rows(erased.mentions.pseudonym)), labels=accounts)
    assert graph.version == afresh.version
    namesakes, ids = erased.unreached
    assert "2, such as A1 savings, A1-2" in namesakes and "txid of 1 payment" in ids


def test_a_number_stays_in_texts_and_is_reported(erase):
    rows = [("T1", "40532013", "7", ""), ("T2", "7", "8", "for 40532013")]
    later = [{"id": "7", "owner": "Mr X"}, {"id": "8", "owner": "40532013"}]
    erased, graph = erase("40532013", rows, later=later)
    assert count(graph, "a->b", per="payments", where="memo = 'for 40532013'").estimate == 1
    memo, owner = erased.unreached
    assert "memo of 1 payment" in memo and "owner of 1 account" in owner


@pytest.mark.parametrize("who", ["yorick", "40532013"])
@pytest.mark.parametrize("where", ["base", "delta", "self-loop"])
def test_no_file_keeps_an_id_that_only_a_payment_that_is_gone_had(
    tmp_path, monkeypatch, who, where
):
    monkeypatch.setenv("AGIS_DATA_DIR", str(tmp_path))
    monkeypatch.setattr(revision, "SMALL_BASE", 0)
    catalog, others = Catalog(), [(f"T{n}", "bob", "cy", "rent") for n in range(5)]
    row = "X", "bob", "bob" if where == "self-loop" else "cy", f"for {who}"
    catalog.add("g", payments([*others, row] if where == "base" else others))
    if where != "base":
        with appending(catalog, "g", Resources.of(threads=1)) as change:
            change.append(payments([row, ("Y", "cy", "bob", "")]), {}, again=False)
    agis("graph", "void", "g", "X")
    (done,) = agis("graph", "erase", "g", who, "--json").json
    files = filter(Path.is_file, tmp_path.rglob("*"))
    assert [path for path in files if who.encode() in path.read_bytes()] == []
    assert done["unreached"] == [] and done["version"] == catalog.resolve("g").version
