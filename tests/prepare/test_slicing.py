from contextlib import suppress
from datetime import UTC, date, datetime
from decimal import Decimal

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agis_core import InputError, open_graph
from agis_core.query.conditions.grammar import OPERATORS, parse_condition
from agis_core.read import dates, values
from tests.graph.helpers import arcs_of, read


def kept(cells, *where, **options):
    """The places of the cells whose rows pass."""
    table = pa.table({"src": range(len(cells)), "dst": ["x"] * len(cells), "my value": cells})
    graph = open_graph(table, where=[f"my value {test}" for test in where], **options)
    return sorted(int(source) for source, _ in arcs_of(graph))


@pytest.mark.parametrize(
    ("cells", "test", "places"),
    [
        (["9000", "9000.01", " 10000 ", "1e5", "-9500"], "> 9000", [1, 2, 3]),
        (["9,000.50", "$12,000.00", "1,234,567", "(9,500.00)"], "> 9000", [0, 1, 2]),
        (["- $2,635.61", "+ $2,453.75", "- $711.34"], "< -1500", [0]),
        (["9.000,50", "10,50", "12 000,5 €"], "> 9000", [0, 2]),
        ([str(2**53), str(2**53 + 1)], f"> {2**53}", [1]),
        ([2**60, 2**60 + 1], f"= {2**60}", [0]),
        (pa.array([0.1, 0.2], pa.float32()), "<= 0.1", [0]),
        ([Decimal("1.500"), Decimal("2.500")], "< 2", [0]),
        (["7", "007", "7.0"], "= 7", [0, 1, 2]),
        (["7", "007", "7.0"], "= 007", [1]),
        (["7", "007", "7.0"], "= '7'", [0]),
        (["CASH OUT", "WIRE", None], "!= CASH OUT", [1, 2]),
        (["x' OR 1=1", "y"], '= "x\' OR 1=1"', [0]),
        ([True, False], "= true", [0]),
        (["2026-11-30 23:59", "2026-12-01 00:00", "2026-12-02 00:00"], ">= 2026-12-01", [1, 2]),
        (["2026-12-01T23:59:59", "2026-12-02T00:00:00"], "<= 2026-12-01", [0]),
        (["2026-12-01T00:30+01:00", "2026-12-01T00:30Z"], ">= 2026-12-01", [1]),
        (["2026-12-01 10:00", "2026-12-01 12:00"], "> 2026-12-01T12:00+01:00", [1]),
        (
            ["13/12/2026", "12/13/2026 1:05 PM", "13.12.2026", "12/12/2026"],
            "= 2026-12-13",
            [0, 1, 2],
        ),
        (["1 Dec 2026", "December 1st, 2026", "20261201", "2026/12/2"], "= 2026-12-01", [0, 1, 2]),
        ([date(2026, 11, 30), date(2026, 12, 1)], ">= 2026-12-01", [1]),
        ([datetime(2026, 12, 1, h, tzinfo=UTC) for h in (9, 11)], "> 2026-12-01 10:00", [1]),
    ],
)
def test_a_comparison_keeps_the_right_rows(cells, test, places):
    assert kept(cells, test) == places


def test_every_filter_must_pass_and_the_others_are_counted(tmp_path):
    content = "src,dst,amount,kind\na,b,5,wire\nb,c,50,wire\nc,d,50,cash\nd,e,,fee\n"
    graph = read(tmp_path, content, where=["kind = wire", "AMOUNT>10"])
    assert arcs_of(graph) == {("b", "c")}
    assert graph.manifest.report["filtered_out"] == 3
    assert graph.manifest.options["where"] == ["kind = wire", "AMOUNT>10"]


@pytest.mark.parametrize(
    ("condition", "payers"),
    [
        ("payer_country != payee_country", "bc"),
        ("payer_country != 'payee_country'", "abc"),
        ("amount between 11.7 and 13", "ab"),
        ("not (amount < 12 or payer_country in ('FR', 'US'))", "b"),
        ("`Fee ($)` >= 0.9 * amount", "b"),
        ("Fee ($) = 1", "ac"),
        ("(amount + 1) / 2 > 7 or payee_country not in [DE, x-y]", None),
        ("payee_country = x-y", "c"),
        ("cleared - day >= 36h", "c"),
    ],
)
def test_the_whole_language_slices(tmp_path, condition, payers):
    content = (
        "src,dst,amount,Fee ($),payer_country,payee_country,day,cleared\n"
        "a,z,11.70,1,DE,DE,2026-01-01,2026-01-02\n"
        "b,z,13,11.7,DE,FR,2026-01-01,2026-01-01\n"
        "c,z,99,1,US,x-y,2026-01-01,2026-01-03\n"
    )
    if payers is None:
        with pytest.raises(InputError, match="no column 'x'"):
            read(tmp_path, content, where=[condition])
    else:
        assert arcs_of(read(tmp_path, content, where=[condition])) == {(p, "z") for p in payers}


def test_a_filter_on_an_end_compares_ids_as_text(tmp_path):
    assert arcs_of(read(tmp_path, "src,dst\n7,a\n007,b\nx,c\n", where=["src = 7"])) == {("7", "a")}


@pytest.mark.parametrize(
    ("cells", "test", "option", "places"),
    [
        (["1", "9,500"], "< 10", {"decimal": ","}, [0, 1]),
        (["1", "9,500"], "< 10", {"decimal": "."}, [0]),
        (["1,5", "9.500"], "< 10", {"decimal": ","}, [0]),
        (["2026-01-01", "01/02/2026"], "< 2026-02-01", {"date_order": "dmy"}, [0]),
        (["2026-01-01", "01/02/2026"], "< 2026-02-01", {"date_order": "mdy"}, [0, 1]),
    ],
)
def test_an_ambiguous_value_is_never_skipped_and_an_option_settles_it(cells, test, option, places):
    with pytest.raises(InputError, match=r"Row 2 .*ambiguous"):
        kept(cells, test, skip_bad_rows=True)
    assert kept(cells, test, **option) == places


@pytest.mark.parametrize(
    ("cells", "test"),
    [
        *((["5", cell], "> 1") for cell in ("", None, "n/a", "NaN", "5 kg", "1,2,3")),
        ([5.0, float("nan")], "> 1"),
        *((["2026-12-01", c], "> 2026-01-01") for c in ("", "2026-02-30", "1/2/326", "1797206400")),
        ([date(2026, 12, 1), None], "> 2026-01-01"),
    ],
)
def test_an_unreadable_value_is_an_error_not_a_dropped_row(cells, test):
    with pytest.raises(InputError, match=r"Row 2 .*--where needs"):
        kept(cells, test)
    assert kept(cells, test, skip_bad_rows=True) == [0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("amount", "in place of a comparison"),
        ("amount >", "column 9 .* its end in place of a column or a value"),
        ("amount => 5", "found '>'"),
        ("kind = a or b", "in place of a comparison"),
        ("amount * amount > fee", "multiplied or divided by a number"),
        ("(" * 40 + "amount > 5" + ")" * 40, "nests over 32 deep"),
        ("amount in (" + "1," * 5000 + "2)", "keep it to 8,192"),
        ("amount > 9,000", "plain number"),
        ("amount != 9,000", "comma"),
        ("day > 01/02/2026", "YYYY-MM-DD"),
        ("day != 2026-02-30", "YYYY-MM-DD"),
        ("day != 2026-02-03 25:00", "YYYY-MM-DD"),
    ],
)
def test_an_unclear_condition_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_condition(text)


def test_a_filter_that_fits_no_column_or_no_row_says_so():
    with pytest.raises(InputError, match=r"no column 'cost'.*'src', 'dst'"):
        open_graph([{"src": 1, "dst": 2}], where=["cost > 1"])
    with pytest.raises(InputError, match="leaves no edges"):
        kept([1], "> 1")


WORDS = [*OPERATORS, *"a '\"`-.,/:T+e", "0", "12", "2026", "0001-01-01", "9999-12-31", "dec", "pm"]
WORDS += [" and ", " or ", "not ", " in ", " between ", *"()[]*", "3d"]
TEXTS = st.text() | st.lists(st.sampled_from(WORDS), max_size=9).map("".join)


@settings(max_examples=400)
@given(TEXTS, st.sampled_from(["", "a >", "a = "]))
def test_any_text_gives_a_comparison_or_a_clean_error(text, start):
    with suppress(InputError):
        assert parse_condition(start + text).readings


@settings(max_examples=200)
@given(st.lists(TEXTS, min_size=1, max_size=3))
def test_any_cell_is_read_or_marked(cells):
    numbers, _ = values.plain_numbers(pa.array(cells), None, comma_likely=False)
    times = dates.times(pa.array(cells), dates.DateStyle()).values
    assert len(numbers.cast(pa.float64())) == len(times) == len(cells)
