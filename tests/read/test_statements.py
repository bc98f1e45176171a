"""Signs, sides, amounts and repeats, as banks and ledgers export them."""

from datetime import timedelta

import pyarrow as pa
import pyarrow.csv
import pytest

import agis_core
from agis_core import InputError
from agis_core.graph.currencies import currencies_of
from agis_core.tables.defaults import amount_in
from tests.read.statements import (
    HEADER,
    PAID,
    fault_of,
    grown,
    held,
    opened,
    plain,
    table,
    warnings_of,
)

ROW = "{p.payer},{p.payee},{p.amount},{p.iso}"
SIDES = [  # the columns, a debit and a credit
    ("amount", "-{:.2f}", "{:.2f}"),
    ("amount", "- ${:.2f}", "+ ${:.2f}"),
    ("amount", "({:.2f})", "{:.2f}"),
    ("amount", "{:.2f}- EUR", "{:.2f} EUR"),
    ("amount", "{:.2f} DR", "{:.2f}Cr"),
    ("amount", "{:.2f} S", "{:.2f} H"),
    ("amount", "{:.2f}", "{:.2f} CR"),
    ("amount,CdtDbtInd", "{},DBIT", "{},CRDT"),
    ("amount,Af Bij", "{},Af", "{},Bij"),
    ("amount,type", "-{},D", "{},C"),
    ("Paid out,Paid in", "{},", ",{}"),
    ("Debit Amount,Credit Amount", "-{},0.00", "0.00,{}"),
    ("Debe,Haber", "{},-", "-,{}"),
    ("Withdrawals (INR),Deposits (INR)", "{},", ",{}"),
]


def statement(columns, debit, credit, payments=PAID, ends="account,counterparty"):
    def row(p):
        if p.n % 2:
            return f"{p.payee},{p.payer},{p.iso},{credit.format(p.amount)}"
        return f"{p.payer},{p.payee},{p.iso},{debit.format(p.amount)}"

    return table(f"{ends},time,{columns}", row, payments)


@pytest.mark.parametrize("sides", SIDES, ids=str)
def test_a_statements_credits_are_turned_round(tmp_path, sides):
    assert held(opened(tmp_path, statement(*sides))) == plain()
    unclear = statement(*sides, ends="source,target")
    assert "--direction" in warnings_of(opened(tmp_path, unclear))
    direction = "signed" if sides[1:] == ("{:.2f}", "{:.2f} CR") else "statement"
    graph = opened(tmp_path, unclear, direction=direction)
    assert (held(graph), warnings_of(graph)) == (plain(), "")


@pytest.mark.parametrize("sides", [SIDES[0], SIDES[7], SIDES[10]], ids=str)
def test_a_later_statement_is_read_as_the_first_was(tmp_path, sides):
    parts = PAID[:20], PAID[21::2], PAID[20::2]  # then only credits, and only debits
    assert held(grown(tmp_path, *(statement(*sides, part) for part in parts))[0]) == plain()


def test_each_file_may_mark_its_sides_in_its_own_way(tmp_path):
    parts = [statement(*SIDES[at], PAID[8 * n : 8 * n + 8]) for n, at in enumerate((0, 7, 10))]
    assert held(opened(tmp_path, *parts)) == plain()


def test_an_entry_with_no_side_is_a_bad_row(tmp_path):
    with pytest.raises(InputError, match=r"Line 26 .*neither plainly a debit nor a credit"):
        opened(tmp_path, statement(*SIDES[7]) + "A1,A2,2026-04-09T10:00:00Z,5,\n")


@pytest.mark.parametrize(
    ("sides", "reversal"), [(SIDES[7], "-5,DBIT"), (SIDES[9], "5,D"), (SIDES[10], "-5,")], ids=str
)
def test_a_debit_with_the_other_sign_is_a_reversal(tmp_path, sides, reversal):
    back = PAID[0]._replace(amount=5)
    graph = opened(tmp_path, f"{statement(*sides)}{back.payee},{back.payer},{back.iso},{reversal}")
    assert held(graph) == plain([*PAID, back])
    assert "reversals" in warnings_of(graph)


def test_one_row_with_both_amounts_does_not_hide_the_sides(tmp_path):
    with pytest.raises(InputError, match=r"Line 26 .*neither plainly a debit nor a credit"):
        opened(tmp_path, statement(*SIDES[10]) + "A1,A2,2026-04-09T10:00:00Z,5,7\n")


def test_a_later_statement_may_mark_only_its_credits(tmp_path):
    parts = statement(*SIDES[0], PAID[:12]), statement(*SIDES[6], PAID[12:])
    assert held(opened(tmp_path, *parts)) == held(grown(tmp_path, *parts)[0]) == plain()


def test_a_statement_whose_sides_are_not_found_says_so(tmp_path):
    content = statement("amount,type", "{},Transfer out", "{},Transfer in")
    assert "account pays in every row" in warnings_of(opened(tmp_path, content))
    assert not warnings_of(opened(tmp_path, content, direction="written"))


def test_a_code_says_more_than_a_dollar_sign(tmp_path):
    content = table(HEADER, lambda p: f"{p.payer},{p.payee},$5 {('CAD', 'USD')[p.n % 2]},{p.iso}")
    assert set(currencies_of(opened(tmp_path, content), 0).names.values()) == {"CAD", "USD"}


def test_signs_may_only_have_to_go(tmp_path):
    content = table(HEADER, "{p.payer},{p.payee},-{p.amount},{p.iso}")
    assert "in 24 rows; pass --direction" in warnings_of(opened(tmp_path, content))
    assert held(opened(tmp_path, content, direction="ends")) == plain()
    graph = opened(tmp_path, content, direction="written")
    assert (held(graph), warnings_of(graph)) == (
        plain(p._replace(amount=-p.amount) for p in PAID),
        "",
    )
    assert "--direction" in grown(tmp_path, table(HEADER, ROW, PAID[:3]), content)[1]


def test_a_kind_of_card_is_no_side(tmp_path):
    content = table(
        f"{HEADER},card_type", lambda p: f"{ROW.format(p=p)},{('debit', 'credit')[p.n % 2]}"
    )
    assert not warnings_of(opened(tmp_path, content))


def test_the_amount_is_chosen_by_its_values_too(tmp_path):
    graph = opened(
        tmp_path, table("payer,payee,net amount,time,value,balance amount", ROW + ",0,7")
    )
    assert amount_in(graph, None) == 1
    assert "The amount is net amount, not value" in " ".join(graph.manifest.report["notes"])


def test_a_later_file_may_have_another_decimal_mark(tmp_path):
    def german(cents):
        def row(p):
            return f"{p.payer};{p.payee};{f'{p.amount:,}'.replace(',', '.')}{cents};{p.iso}"

        return table(HEADER.replace(",", ";"), row, PAID[12:])

    first = table(HEADER, "{p.payer},{p.payee},{p.amount:.2f},{p.iso}", PAID[:12])
    assert held(opened(tmp_path, first, german(",00"))) == plain()
    assert held(grown(tmp_path, first, german(",00"))[0]) == plain()
    assert "--decimal" in fault_of(opened(tmp_path, first, german("")), "amount")
    with pytest.raises(InputError, match="--decimal"):
        grown(tmp_path, first, german(""))
    assert held(grown(tmp_path, first, german(""), changes={"decimal": ","})[0]) == plain()


def test_a_later_file_may_bring_the_currencies(tmp_path):
    first = table(f"{HEADER},currency", ROW + ",EUR", PAID[:12])
    later = table(HEADER, "{p.payer},{p.payee},JPY {p.amount},{p.iso}", PAID[12:])
    for parts in ((first, later), (later, first)):
        assert set(currencies_of(opened(tmp_path, *parts), 0).names.values()) == {"EUR", "JPY"}


@pytest.mark.parametrize("name", ["transaction_id", "Bank Reference"])
def test_exports_that_overlap_count_each_payment_once(tmp_path, name):
    parts = [table(f"{HEADER},{name}", ROW + ",T{p.n}", own) for own in (PAID[:16], PAID[10:])]
    graph = opened(tmp_path, *parts)
    assert (held(graph), warnings_of(graph)) == (plain(), "")
    assert graph.version == opened(tmp_path, table(f"{HEADER},{name}", ROW + ",T{p.n}")).version


def test_without_ids_an_overlap_is_pointed_out(tmp_path):
    graph = opened(tmp_path, table(HEADER, ROW, PAID[:16]), table(HEADER, ROW, PAID[10:]))
    assert len(held(graph)) == 30
    assert "6 rows with the same ends, time and amount" in warnings_of(graph)
    assert not warnings_of(opened(tmp_path, table(HEADER, ROW, PAID + PAID[:2])))


@pytest.mark.parametrize(
    ("header", "debit", "credit"),
    [
        (f"{HEADER},txid,entry", ROW + ",T{p.n},DEBIT", ROW + ",T{p.n},CREDIT"),
        (f"{HEADER},txid", "{p.payer},{p.payee},-{p.amount},{p.iso},T{p.n}", ROW + ",T{p.n}"),
        (
            "account,counterparty,amount,time",
            "{p.payer},{p.payee},-{p.amount},{p.iso}",
            "{p.payee},{p.payer},{p.amount},{p.iso}",
        ),
    ],
)
def test_a_debit_and_its_credit_are_one_payment(tmp_path, header, debit, credit):
    assert held(opened(tmp_path, table(header, f"{debit}\n{credit}"))) == plain()


def test_a_payment_that_is_made_twice_is_kept_twice(tmp_path):
    twice = [*PAID, PAID[0]]
    entries = "{p.payer},{p.payee},-{p.amount},{p.iso}\n{p.payee},{p.payer},{p.amount},{p.iso}"
    assert held(
        opened(tmp_path, table("account,counterparty,amount,time", entries, twice))
    ) == plain(twice)
    for names, one, other in (
        ("id", "NOTPROVIDED", "NOTPROVIDED"),
        ("id", "unknown", "unknown"),
        ("txid,log_index", "T{p.n},0", "T{p.n},1"),
        ("txid,currency", "T{p.n},EUR", "T{p.n},USD"),
        ("id,order_no,status", "T{p.n},N{p.n},OK", "U{p.n},N{p.n},FAILED"),
    ):
        content = table(f"{HEADER},{names}", f"{ROW},{one}\n{ROW},{other}")
        assert held(opened(tmp_path, content)) == plain(2 * PAID)


def test_a_duplicate_that_differs_from_its_twin_is_pointed_out(tmp_path):
    content = table(f"{HEADER},txid,memo", f"{ROW},T{{p.n}},rent\n{ROW},T{{p.n}},deposit")
    assert "though memo differs" in warnings_of(opened(tmp_path, content))


@pytest.mark.parametrize("name", ["id", "line_no"])
def test_the_numbers_of_each_exports_rows_do_not_hide_an_overlap(tmp_path, name):
    later = [p._replace(n=p.n - 10) for p in PAID[10:]]
    graph = opened(
        tmp_path, *(table(f"{HEADER},{name}", ROW + ",{p.n}", own) for own in (PAID, later))
    )
    assert "14 rows with the same ends, time and amount" in warnings_of(graph)


def test_what_is_pending_and_cannot_be_known_again_is_pointed_out(tmp_path):
    pending = table(f"{HEADER},id,status", ROW + ",P{p.n},Pending", PAID[:8])
    booked = table(f"{HEADER},id,status", ROW + ",T{p.n},Booked")
    assert "8 rows with a pending status" in warnings_of(opened(tmp_path, pending, booked))
    no_ids = table(f"{HEADER},status", ROW + ",Pending")
    assert "status not in ('Pending')" in warnings_of(opened(tmp_path, no_ids))


def test_an_append_points_out_other_entries_that_have_no_id(tmp_path):
    header = "account,counterparty,amount,time"
    debit, credit = (
        "{p.payer},{p.payee},-{p.amount},{p.iso}",
        "{p.payee},{p.payer},{p.amount},{p.iso}",
    )
    later = table(header, credit, PAID[:3]) + table(header, f"{debit}\n{credit}", PAID[20:])
    assert "count twice: found 7 rows" in grown(tmp_path, table(header, debit, PAID[:20]), later)[1]


def pending_and_booked():
    held_back = [
        p._replace(amount=p.amount - 5, time=p.time - timedelta(hours=9)) for p in PAID[:16]
    ]
    header, row = f"{HEADER},id,status", ROW + ",T{p.n},"
    return table(header, row + "Pending", held_back), table(header, row + "Booked")


def test_what_is_booked_replaces_what_was_pending(tmp_path):
    pending, booked = pending_and_booked()
    assert (
        held(opened(tmp_path, pending, booked))
        == held(opened(tmp_path, booked, pending))
        == plain()
    )


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("State", "COMPLETED", "REVERTED"), ("TxSts", "ACSC", "RJCT"), ("isError", "0", "1")],
)
def test_failed_payments_are_pointed_out_with_the_condition_that_drops_them(
    tmp_path, name, good, bad
):
    content = table(f"{HEADER},{name}", lambda p: f"{ROW.format(p=p)},{good if p.n > 4 else bad}")
    warning = warnings_of(opened(tmp_path, content))
    assert "5 payments failed" in warning
    graph = opened(tmp_path, content, where=warning.split('"')[1])
    assert (held(graph), warnings_of(graph)) == (plain(PAID[5:]), "")


def test_a_text_in_another_letter_case_is_pointed_out(tmp_path):
    content = table(f"{HEADER},kind", ROW + ",CashOut")
    result = agis_core.count(
        opened(tmp_path, content), "a->b", where="kind != 'cashout'", method="exact"
    )
    assert "it is not 'CashOut'" in " ".join(result.notes)
    assert "it is not 'CashOut'" in warnings_of(
        opened(tmp_path, content, where="kind != 'cashout'")
    )


def test_a_column_that_many_payments_share_makes_no_duplicates(tmp_path):
    parts = [table(f"{HEADER},branch_code", ROW + ",B7", own) for own in (PAID[:16], PAID[15:])]
    assert len(held(opened(tmp_path, *parts))) == 25


def test_marks_and_currencies_that_are_not_used_are_pointed_out(tmp_path):
    flagged = statement("amount,is_debit", "{},true", "{},false")
    assert "is_debit may give each payment's direction" in warnings_of(opened(tmp_path, flagged))
    in_yen = table(HEADER, "{p.payer},{p.payee},JPY {p.amount},{p.iso}", PAID[3:])
    assert "name a currency (JPY)" in grown(tmp_path, table(HEADER, ROW, PAID[:3]), in_yen)[1]


@pytest.mark.parametrize("small_base", [0, 100], ids=["as a delta", "as a whole"])
def test_an_append_books_what_was_pending(tmp_path, monkeypatch, small_base):
    monkeypatch.setattr("agis_core.prepare.appending.revision.SMALL_BASE", small_base)
    pending, booked = pending_and_booked()
    graph, notes = grown(tmp_path, pending, booked)
    assert held(graph) == plain()
    assert "A later status replaced 16 payments" in notes
    first, *rows = booked.splitlines(keepends=True)
    both = pending + "".join(rows[1:])  # the first is stale, and the others are booked at once
    assert held(grown(tmp_path, first + rows[0], both)[0]) == plain()
    with pytest.raises(InputError, match="of another payment"):
        grown(tmp_path, pending, booked.replace("A0,A1", "A0,A9"))


def test_an_append_knows_the_other_entry_of_a_payment(tmp_path):
    header, row = f"{HEADER},txid,entry", f"{ROW},T{{p.n}},DEBIT\n{ROW},T{{p.n}},CREDIT"
    parts = table(header, row, PAID[:9]), table(header, row, PAID[5:])
    assert held(grown(tmp_path, *parts)[0]) == plain()


@pytest.mark.parametrize("type_", [pa.large_string(), pa.float64(), pa.decimal128(9, 2)], ids=str)
def test_a_frame_may_be_a_statement(type_):
    frame = pyarrow.csv.read_csv(pa.py_buffer(statement(*SIDES[0]).encode()))
    frame = frame.set_column(3, "amount", frame["amount"].cast(type_))
    assert held(agis_core.open_graph(frame)) == plain()
    unclear = frame.rename_columns(["source", "target", "time", "amount"])
    assert "in 12 rows" in warnings_of(agis_core.open_graph(unclear))


def test_the_records_around_each_of_several_batches_are_no_payments(tmp_path):
    lines = [f"record,{HEADER}"]
    for batch in (PAID[:9], PAID[9:]):
        rows = (f"D,{ROW.format(p=p)}" for p in batch)
        lines += [f"H,BANK,B1,0,{batch[0].iso}", *rows, f"T,{len(batch)},B1,0,{batch[0].iso}"]
    with pytest.raises(InputError, match=r"Line 2 .*header or footer record"):
        opened(tmp_path, "\n".join(lines))
    assert held(opened(tmp_path, "\n".join(lines), skip_bad_rows=True)) == plain()
