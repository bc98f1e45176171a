"""One account is one vertex, and two accounts are two."""

import hashlib
import uuid
from decimal import Decimal

import pyarrow as pa
import pytest

from agis_core import InputError, count, open_graph
from agis_core.read import options, spelling
from tests.graph.helpers import arcs_of, labels_of, read, written


def address(number):
    return "0x" + hashlib.sha256(bytes(number)).hexdigest()[:40]


def iban(number):
    return f"DE8937040044{number:010}"


def grouped(text, gap=" "):
    return gap.join(text[at : at + 4] for at in range(0, len(text), 4))


def identifier(number):
    return str(uuid.UUID(address(number)[2:34]))


# The plain spelling of an account's id, and another.
STANDARD = {
    "ethereum": (address, lambda n: "0x" + address(n)[2:].upper()),
    "uuid": (identifier, lambda n: identifier(n).upper()),
    "iban": (iban, lambda n: grouped(iban(n))),
    "iban in small letters": (iban, lambda n: grouped(iban(n).lower(), "\u00a0")),
    "iban in other groups": (iban, lambda n: f"DE89 37040044 {n:010}"),
    "no-break space": ("Firm {}".format, "Firm\u00a0{}".format),
}
ACCIDENTAL = {
    "float": (str, "{}.0".format),
    "two decimals": (str, "{}.00".format),
    "numpy": (str, lambda n: f"{n:.18e}"),
    "card": (lambda n: str(4123456789012341 + n), lambda n: f"{4123456789012341 + n}.0"),
    "java": (lambda n: str(12345000 + n), lambda n: f"1.2345{n:03}".rstrip("0") + "E7"),
    "apostrophe": ("0{}".format, "'0{}".format),
    "formula": ("0{}".format, '="0{}"'.format),
}
SPELLINGS = STANDARD | ACCIDENTAL


@pytest.mark.parametrize("where", ["a column", "the last row"])
@pytest.mark.parametrize("kind", SPELLINGS)
def test_two_spellings_are_one_vertex_and_that_is_reported(tmp_path, ledger, kind, where):
    plain, other = SPELLINGS[kind]
    start = 0 if where == "a column" else len(ledger.pairs) - 1
    content = ledger.text(
        "payer,payee", lambda a, b, n: f"{plain(a)},{(other if n >= start else plain)(b)}"
    )
    graph = read(tmp_path, content)
    assert arcs_of(graph) == ledger.arcs(plain)
    assert any("merged" in note or "read as 7" in note for note in graph.manifest.report["notes"])
    assert read(tmp_path, content, exact_ids=True).vertices > ledger.accounts


@pytest.mark.parametrize("kind", STANDARD)
def test_one_spelling_is_kept_and_labels_and_anchors_may_use_another(tmp_path, ledger, kind):
    for own, other in (STANDARD[kind], STANDARD[kind][::-1]):
        content = ledger.text("payer,payee", lambda a, b, _, own=own: f"{own(a)},{own(b)}")
        graph = read(tmp_path, content, labels={other(3): "mule"})
        assert (arcs_of(graph), labels_of(graph)) == (ledger.arcs(own), {own(3): "mule"})
        paid = count(graph, "a->b", at={"a": other(3)}, method="exact").estimate
        assert paid == len(ledger.neighbours()[3])
        assert graph.vertex_of(other(ledger.accounts)) is None


def test_r_writes_round_numbers_with_an_exponent(tmp_path):
    graph = read(tmp_path, "from,to\n99999,1e+05\n100000,1.2e+07\n12000000,99999\n")
    assert arcs_of(graph) == {("99999", "100000"), ("100000", "12000000"), ("12000000", "99999")}


@pytest.mark.parametrize(
    ("name", "plain", "other"),
    [
        ("zeros", "1{}".format, "001{}".format),
        ("case", "acct{}".format, "ACCT{}".format),
        ("grouping", lambda n: str(1000 + n), lambda n: f'"{1000 + n:,}"'),
    ],
)
def test_a_column_spelled_otherwise_is_refused_and_a_flag_settles_it(
    tmp_path, ledger, name, plain, other
):
    content = ledger.text("payer,payee", lambda a, b, _: f"{other(a)},{plain(b)}")
    with pytest.raises(InputError, match=f"--merge-ids {name} .*--exact-ids"):
        read(tmp_path, content)
    assert arcs_of(read(tmp_path, content, merge_ids=name)) == ledger.arcs(plain)
    assert read(tmp_path, content, exact_ids=True).vertices == 2 * ledger.accounts


@pytest.mark.parametrize("other", ["+49{}", "'49{}'", "b'49{}'", "49-{}", "49{}.000"])
def test_ends_that_would_share_ids_if_spelled_alike_are_refused(tmp_path, ledger, other):
    content = ledger.text("payer,payee", lambda a, b, _: f"{other.format(a)},49{b}")
    with pytest.raises(InputError, match=r"spell each id one way.*--exact-ids"):
        read(tmp_path, content)


@pytest.mark.parametrize("cut", [lambda n: n // 1000 * 1000, lambda n: int(float(n))])
def test_a_column_that_lost_its_last_digits_is_refused(tmp_path, ledger, cut):
    first = 412345678901234567
    content = ledger.text(
        "payer,payee", lambda a, b, _: f"{first + 1001 * a},{cut(first + 1001 * b)}"
    )
    with pytest.raises(InputError, match=r"payee .* lost their last digits"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("source", "target"), [("1{}", "-1{}"), ("1.1{}", "11.{}"), ("c_{}", "m_{}")]
)
def test_two_sides_may_have_similar_ids(tmp_path, ledger, source, target):
    content = ledger.text(
        "src,dst", lambda a, b, _: f"{source.format(a + 1)}x,{target.format(b + 1)}x"
    )
    assert read(tmp_path, content).vertices == 2 * ledger.accounts


@pytest.mark.parametrize(
    "spell",
    [
        lambda n: "0" * (n % 2) + str(n // 2 + 1),
        lambda n: f"{'aA'[n % 2]}{n // 2}",
        lambda n: f"{n // 3}{('', '.0', '.5')[n % 3]}x".removesuffix("x"),
        lambda n: f"8{n}E10",
        lambda n: f"Smith, J{n}",
    ],
    ids=["007 and 7", "case", "sections", "hexadecimal", "names with commas"],
)
def test_ids_that_the_file_uses_as_such_stay_apart(tmp_path, ledger, spell):
    content = ledger.text("payer;payee", lambda a, b, _: f"{spell(a)};{spell(b)}")
    assert arcs_of(read(tmp_path, content)) == ledger.arcs(spell)


@pytest.mark.parametrize(
    "ruined",
    [
        "4,12345678901234E+016",
        "1.23457E+11",
        "1.23457e+06",
        "4.123456789012345e+17",
        "1.2E+05",
        "4.12346E12",
    ],
)
def test_an_id_that_an_exponent_has_ruined_is_refused(tmp_path, ledger, ruined):
    content = ledger.text("payer;payee", "{a};{b}") + f"{ruined};1\n2;1\n"
    with pytest.raises(InputError, match=rf"Line {len(ledger.pairs) + 2} .*ruined"):
        read(tmp_path, content)
    with pytest.raises(InputError, match=r"Row 2 .*ruined"):
        open_graph([("1", "2"), (ruined, "1")])


def test_a_rounded_float_is_refused_in_json_and_in_lists(tmp_path):
    with pytest.raises(InputError, match="ruined"):
        read(tmp_path, '{"src": 1, "dst": 12345678901234567890.0}\n')
    with pytest.raises(InputError, match="ruined"):
        open_graph([(1, 1.2345678901234567e19)])


def test_what_only_may_be_wrong_is_warned_of(tmp_path, ledger, caplog):
    read(tmp_path, ledger.text("payer,payee", "{a},{b}") + "NULL,1\n2,1\n")
    assert "'NULL' is an id here" in caplog.text
    read(tmp_path, ledger.text("payer,payee", "{a},{b}") + "Zahler,Ziel\n2,1\n")
    assert "'Zahler' is an id here, among numbers" in caplog.text
    read(tmp_path, ledger.text("payer,payee", "{a},{b}") + "Seite 2,3\n2,1\n")
    assert "'Seite 2' is an id here, among numbers" in caplog.text
    read(tmp_path, ledger.text("payer,payee", "412345678901{a:03}0,412345678901{b:03}0"))
    assert "cut them to 15 digits" in caplog.text


def test_a_databases_null_is_no_account(tmp_path, ledger):
    content = ledger.text("payer\tpayee", "{a}\t{b}") + "\\N\t1\n2\t\\N\n"
    with pytest.raises(InputError, match="no value in payer"):
        read(tmp_path, content)
    assert arcs_of(read(tmp_path, content, skip_bad_rows=True)) == ledger.arcs()


@pytest.mark.parametrize(
    "cell", ["A1, A2", "A1|A2", "A1 A2", "['A1', 'B7']", "x@y.example, z@y.example"]
)
def test_a_list_in_a_cell_is_refused(tmp_path, ledger, cell):
    with pytest.raises(InputError, match="list of several ids"):
        read(tmp_path, ledger.text("from\tto", "A{a}\tA{b}") + f"A0\t{cell}\n")


@pytest.mark.parametrize(
    "header",
    [
        "From Bank,Account,To Bank,Account",
        "From Bank,Account,To Bank,Account.1",
        "sender_bank,sender_account,receiver_bank,receiver_account",
    ],
)
def test_the_bank_is_part_of_an_id_only_where_a_number_is_at_two(tmp_path, ledger, header):
    shared = ledger.text(header, lambda a, b, _: f"{a % 2},{a // 2},{b % 2},{b // 2}")
    assert arcs_of(read(tmp_path, shared)) == ledger.arcs(lambda n: f"{n % 2}:{n // 2}")
    unique = ledger.text(header, lambda a, b, _: f"{a % 2},{a},{b % 2},{b}")
    assert arcs_of(read(tmp_path, unique)) == ledger.arcs()


def test_an_id_of_several_columns_can_be_named_in_edges_and_labels(tmp_path, ledger):
    content = ledger.text("w,x,y,z", lambda a, b, _: f"B{a % 2},{a // 2},B{b % 2},{b // 2}")
    labels = written(tmp_path, "kind,number,branch\nmule,1,B0\n", "labels.csv")
    graph = read(
        tmp_path, content, source="w+x", target=["y", "z"], labels=labels, id_column="branch+number"
    )
    assert arcs_of(graph) == ledger.arcs(lambda n: f"B{n % 2}:{n // 2}")
    assert labels_of(graph) == {"B0:1": "mule"}


@pytest.mark.parametrize(
    ("header", "given", "source", "target"),
    [
        (":START_ID(Customer),:END_ID(Account)", {}, "Customer:{}", "Account:{}"),
        (":START_ID(Account),:END_ID(Account)", {}, "{}", "{}"),
        ("customer_id,merchant_id", {}, "customer:{}", "merchant:{}"),
        ("customer_id,merchant_id", {"kinds": "account"}, "{}", "{}"),
        ("src,dst", {"kinds": ["buyer", "shop"]}, "buyer:{}", "shop:{}"),
    ],
)
def test_the_ends_may_be_two_kinds_of_id(tmp_path, ledger, header, given, source, target):
    graph = read(tmp_path, ledger.text(header, "{a},{b}"), **given)
    assert arcs_of(graph) == ledger.arcs(source, target)


def test_two_kinds_with_their_own_ids_keep_them(tmp_path, ledger):
    content = ledger.text("step,customer,merchant,amount", "{n},C{a},M{b},9.5")
    assert arcs_of(read(tmp_path, content)) == ledger.arcs("C{}", "M{}")


def test_labels_that_lost_their_zeros_are_refused_unless_the_id_has_its_own(tmp_path, ledger):
    content = ledger.text("payer,payee", "{a:04},{b:04}")
    with pytest.raises(InputError, match=r"'2', which differs .* only in leading zeros"):
        read(tmp_path, content, labels={"0001": "shop", "2": "mule"})
    graph = read(tmp_path, content, labels={"0001": "shop", "2": "mule"}, merge_ids="zeros")
    assert labels_of(graph) == {"1": "shop", "2": "mule"}
    assert labels_of(read(tmp_path, content, labels={"0002": "shop", "2": "mule"})) == {
        "0002": "shop"
    }


def test_decimals_and_string_views_are_ids_like_any_other(ledger):
    sources, targets = zip(*ledger.pairs, strict=True)
    table = {
        "src": pa.array(map(Decimal, sources), pa.decimal128(38, 10)),
        "dst": pa.array(map(str, targets), pa.string_view()),
        "kind": pa.array(["wire"] * len(sources), pa.string_view()),
    }
    assert arcs_of(open_graph(pa.table(table), where=["kind = wire"])) == ledger.arcs()


def test_the_flag_knows_every_spelling():
    assert tuple(found.name for found in spelling.SPELLINGS) == options.SPELLINGS


@pytest.mark.parametrize(
    "other", ["O\u2019Neil 1", "O'Neil 1.", "\uff2f'Neil 1", "O'Neil  1", "O'Neil\t1"]
)
def test_a_name_typed_another_way_is_warned_of_and_merged_on_request(tmp_path, ledger, other):
    content = ledger.text("payer,payee", "O'Neil {a},O'Neil {b}") + f"{other},O'Neil 2\n"
    graph = read(tmp_path, content)
    assert graph.vertices == ledger.accounts + 1
    assert "--merge-ids typography" in graph.manifest.report["warnings"][0]
    assert arcs_of(read(tmp_path, content, merge_ids="typography")) == ledger.arcs("O'Neil {}")
