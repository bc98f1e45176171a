"""A statement seen as payments: each from who pays to who is paid, with an amount above zero."""

import re
from collections import Counter
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.graph.arrays import Array
from agis_core.prepare.payments.column_choice import MOST_UNASKED, amount_columns
from agis_core.read import values
from agis_core.read.cells import as_amounts, as_ids, as_text
from agis_core.read.columns import squashed
from agis_core.read.detect import names as hints
from agis_core.read.options import ReadOptions
from agis_core.read.table import NUMBERS_A_PART, SKIP, Rows, Table, flags, shown
from agis_core.read.views import Derived, sampled_cells, with_derived
from agis_core.standards import CREDIT, DEBIT

STATEMENT, SIGNED, ENDS, WRITTEN = "statement", "signed", "ends", "written"
SETTLE = (
    "pass --direction statement if negative amounts and debits leave the source and the others "
    "reach it, signed if negative ones reach it, ends if only the signs should go, or written"
)
_REVERSALS = (
    "Some debits or credits have another sign than the rest of their side, so they were read as "
    "reversals, which go the other way."
)
# What a column of marks may hold, for a debit and for a credit.
_MARKS = {
    DEBIT: "d|dr|db|dbt|dbit|debit|debet|débit|debito|débito|s|soll|af|a|-|out|outgoing|outflow"
    "|outbound|sent|send|withdrawal|expense|ausgang|belastung|lastschrift|cargo|dare",
    CREDIT: "c|cr|cdt|crd|crdt|credit|kredit|k|crédit|credito|crédito|h|haben|bij|b|+|in|incoming"
    "|inflow|inbound|received|receive|deposit|income|eingang|gutschrift|abono|avere",
}
_SIDES = {mark: side for side, marks in _MARKS.items() for mark in marks.split("|")}
_LETTER_PAIRS = ({"d", "c"}, {"d", "k"}, {"s", "h"}, {"+", "-"})
_MARK_NAME = re.compile(
    r"dbt|de?b[ie]t|drcr|crdr|^(dc|cd|dk|sh)|soll|afbij|direction|side|sign|inout"
)
_OTHER_NAME = re.compile("card|funding|method")  # as of a debit card
_FLAG_NAME = "(is)?((debit|credit){1,2}|outgoing|incoming|dc|drcr)(flag|ind\\w*)?|.*direction"
_FILLER = "(amount|amt|value|money|paid|funds|betrag|montant|euros?|[a-z]{3}$)*"
_AMOUNT_NAMES = [
    f"{_FILLER}({words})s?{_FILLER}"
    for words in (
        "debit|debet|débito?|dr|out|outflow|outgoing|withdrawal|withdrawn|spent|sent|payment|soll"
        "|belastung|ausgang|af|cargo|debe|addebit[io]|dare",
        "credit|kredit|crédito?|cr|in|inflow|incoming|deposit|received|receipt|haben|gutschrift"
        "|eingang|bij|abono|haber|accredit[io]|avere",
    )
]


class Signs(NamedTuple):
    """The columns that may say which way each payment went."""

    amount: int | None
    marks: int | None  # that holds words such as DBIT and CRDT
    split: tuple[int, ...]  # an amount for debits, and one for credits
    signed_parts: list[int]  # the files whose amounts have signs, or DR or CR
    credit_parts: list[int]  # those of them that mark only credits, as a card's statement does

    @property
    def marks_only_credits(self) -> bool:
        return bool(self.credit_parts) and self.credit_parts == self.signed_parts

    def spoken(self, table: Table) -> str | None:
        """What gives the direction, if anything does."""
        if self.marks is not None:
            return f"{table.column_name(self.marks)} marks debits and credits"
        if self.split:
            return "{} and {} hold debits and credits".format(*map(table.column_name, self.split))
        if self.signed_parts and self.amount is not None:
            return f"{table.column_name(self.amount)} has negative amounts, or debits and credits"
        return None


def with_direction(
    table: Table, options: ReadOptions, *, may_turn: bool
) -> tuple[Table, str | None]:
    """Also returns the --direction that was followed, or None if it is left open."""
    direction = options.direction
    is_moot = options.undirected or not table.has_columns or table.side is not None
    if direction == WRITTEN or (is_moot and not (direction and table.types)):
        return table, direction
    signs = _find_signs(table, options)
    counterparties = [hints.is_counterparty(table.names[at]) for at in table.chosen]
    if direction is None:
        if (evidence := signs.spoken(table)) is None:
            table.warnings += filter(None, [_unknown_marks(table) or _lack_of_sides(table)])
            return table, None
        if not may_turn or sum(counterparties) != 1 or table.kinds:
            if signs.marks is not None or signs.split or signs.marks_only_credits:
                table.warnings.append(f"{evidence}, which was not used for direction; {SETTLE}.")
            return replace(table, side=signs.marks), None
        direction = SIGNED if signs.marks_only_credits else STATEMENT
        is_sure = signs.marks is not None or signs.split or signs.marks_only_credits
        holder = table.column_name(table.chosen[counterparties[0]])
        (table.notes if is_sure else table.warnings).append(
            f"{evidence}, so it was read as a statement of {holder}, which "
            + ("pays its debits." if is_sure else "pays those; if not, pass --direction signed.")
        )
    if signs.amount is None and signs.marks is None and not signs.split:
        raise InputError(f"{table.origin} has no amounts, debits or credits for --direction.")
    table = _unsigned(_with_sides(table, signs, direction), signs)
    if direction != ENDS:
        table = _turned(table, DEBIT if counterparties == [True, False] else CREDIT)
    return table, direction


def side_of(mark: str) -> str:
    """DEBIT, CREDIT or empty text."""
    return _SIDES.get(_as_mark(mark), "")


def _find_signs(table: Table, options: ReadOptions) -> Signs:
    others = [at for at in range(len(table.names))[: 4 * MOST_UNASKED] if at not in table.chosen]
    marks = [at for at in others if _holds_marks(table, at)]
    marks.sort(key=lambda at: not _MARK_NAME.search(squashed(table.names[at])))
    split = _split_amounts(table)
    amount = next((at for at in amount_columns(table, options) if at not in split), None)
    cells = pa.array([], pa.string()) if amount is None else sampled_cells(table, amount)
    is_negative, is_credit = values.are_negative(cells), _marked(cells, values.CREDITED)
    parts = table.parts_of_sample[: len(cells)]
    signed = np.unique(parts[is_negative | is_credit])
    only_credits = np.setdiff1d(signed, parts[is_negative])
    return Signs(amount, next(iter(marks), None), split, signed.tolist(), only_credits.tolist())


def _holds_marks(table: Table, index: int) -> bool:
    """Single letters and one side alone could mean anything, unless the column's name tells."""
    name, cells = squashed(table.names[index]), _few_values(table, index)
    marks = cells.keys() & _SIDES.keys()
    if 5 * sum(cells[mark] for mark in marks) <= 4 * cells.total() or _OTHER_NAME.search(name):
        return False
    is_plain = marks in _LETTER_PAIRS or min(map(len, marks)) > 1
    has_both = {_SIDES[mark] for mark in marks} == {DEBIT, CREDIT}
    return bool(_MARK_NAME.search(name)) or (is_plain and has_both)


def _unknown_marks(table: Table) -> str | None:
    """A column such as `is_debit`, whose two values are no known marks."""
    for at in hints.matching(table.names, _FLAG_NAME):
        if at not in table.chosen and len(cells := _few_values(table, at)) == 2:
            return (
                f"{table.names[at]} may give each payment's direction, but its values "
                f"{' and '.join(map(shown, sorted(cells)))} were not used; "
                "write them as debit and credit if so."
            )
    return None


def _lack_of_sides(table: Table) -> str | None:
    """No list of marks is complete, and a statement without credits is rare."""
    if sum(hints.is_counterparty(table.names[at]) for at in table.chosen) != 1:
        return None
    source, target = map(table.column_name, table.chosen)
    return (
        f"{source} and {target} are named as in a statement, but no column was found to give "
        f"the direction, so {source} pays in every row; pass --direction written if so, or else "
        "add a column side that says debit or credit."
    )


def _few_values(table: Table, index: int) -> Counter[str]:
    """Empty, if it has more than a few."""
    cells = Counter[str]()
    for row in table.sample:
        if index < len(row) and row[index]:
            cells[_as_mark(row[index])] += 1
            if len(cells) > 8:
                return Counter()
    return cells


def _as_mark(cell: str) -> str:
    return cell.strip().lower().rstrip(".")


def _split_amounts(table: Table) -> tuple[int, ...]:
    """A column of debits and one of credits, of which a row fills one."""
    named = (hints.matching(table.names, pattern) for pattern in _AMOUNT_NAMES)
    for split in product(*([at for at in own if at not in table.chosen] for own in named)):
        cells = [sampled_cells(table, at) for at in split]
        debits, credits_ = map(_is_filled, cells)
        # The other cell may hold a dash. A rare row that fills both is a bad row.
        amounts = pa.concat_arrays([cells[0].filter(debits), cells[1].filter(credits_)])
        numbers = len(amounts) - pc.coalesce(*values.readings(amounts)).null_count
        filled, both = int((debits | credits_).sum()), int((debits & credits_).sum())
        if 2 * numbers > len(amounts) and 5 * both <= filled:
            return split
    return ()


def _is_filled(amounts: pa.Array) -> Array:
    return _marked(as_text(amounts, "An amount", "the table"), "[1-9]")


def _marked(cells: pa.Array, pattern: str) -> Array:
    if not pa.types.is_string(cells.type):
        return np.zeros(len(cells), bool)
    return flags(pc.match_substring_regex(cells, pattern).fill_null(False))


def _with_sides(table: Table, signs: Signs, direction: str) -> Table:
    """A mark comes before the column that an amount is in, and that before its sign."""
    inputs = [at for at in (signs.amount, signs.marks, *signs.split) if at is not None]
    negative, positive = (CREDIT, DEBIT) if direction == SIGNED else (DEBIT, CREDIT)

    sample = {at: sampled_cells(table, at) for at in inputs}
    usual_signs = _usual_signs(*_stated(sample, signs, table.origin), table.parts_of_sample)

    def make(cells: list[pa.Array], rows: Rows) -> pa.Array:
        given, sides = dict(zip(inputs, cells, strict=True)), np.full(len(rows), "", object)
        parts = rows.numbers // NUMBERS_A_PART
        if signs.amount is not None:
            amounts = as_amounts(given[signs.amount], table.origin)
            has_sign = np.isin(parts, signs.signed_parts)
            has_sign |= signs.marks is None and not signs.split
            sides[has_sign] = positive
            sides[np.isin(parts, signs.credit_parts)] = DEBIT
            sides[values.are_negative(amounts)] = negative
            sides[_marked(amounts, values.DEBITED)] = DEBIT
            sides[_marked(amounts, values.CREDITED)] = CREDIT
        stated, own_signs = _stated(given, signs, table.origin)
        sides = np.where(stated == "", sides, stated)
        if direction != ENDS:
            for part in np.unique(parts).tolist():
                for side, other in ((DEBIT, CREDIT), (CREDIT, DEBIT)):
                    is_odd = own_signs * usual_signs.get((part, side), 0) < 0
                    if (is_reversal := is_odd & (parts == part) & (stated == side)).any():
                        sides[is_reversal] = other
                        table.warnings += [_REVERSALS] * (_REVERSALS not in table.warnings)
            rows.reject(sides == "", lambda _: ("is neither plainly a debit nor a credit", SKIP))
        return pa.array(sides, pa.string())

    name = _free_name(table, "side", "entry_side")
    return replace(with_derived(table, [Derived(name, inputs, make)]), side=len(table.names))


def _stated(given: dict[int, pa.Array], signs: Signs, origin: str) -> tuple[Array, Array]:
    """The side that each row's mark or column gives, if any does, and the sign of that amount."""
    size = len(next(iter(given.values())))
    sides, own_signs = np.full(size, "", object), np.zeros(size, np.int8)
    if signs.marks is None and not signs.split:
        return sides, own_signs
    filled = {at: _is_filled(cells) for at, cells in given.items() if at != signs.marks}
    for at, is_filled in filled.items():
        is_negative = values.are_negative(as_amounts(given[at], origin))
        own_signs[is_filled] = np.where(is_negative, -1, 1)[is_filled]
    if signs.split:
        debits, credits_ = (filled[at] for at in signs.split)
        sides[debits & ~credits_], sides[credits_ & ~debits] = DEBIT, CREDIT
    if signs.marks is not None:
        marks = pc.dictionary_encode(as_text(given[signs.marks], "A mark", origin))
        known = [side_of(mark) for mark in marks.dictionary.to_pylist()]
        marked = np.array(known, object)[marks.indices.to_numpy()]
        sides = np.where(marked == "", sides, marked)
    return sides, own_signs


def _usual_signs(sides: Array, signs: Array, parts: Array) -> dict[tuple[int, str], int]:
    """By file and side. One that the sample lacks has no usual sign."""
    votes = Counter[tuple[int, str]]()
    for part, side, sign in zip(parts.tolist(), sides, signs.tolist(), strict=True):
        votes[part, side] += sign
    return {key: -1 if vote < 0 else 1 for key, vote in votes.items()}


def _unsigned(table: Table, signs: Signs) -> Table:
    """With one column of amounts, which takes the place of any for debits and for credits."""
    inputs = [at for at in (signs.amount, *signs.split) if at is not None]

    def make(cells: list[pa.Array], _: Rows) -> pa.Array:
        amounts, *others = (as_amounts(each, table.origin) for each in cells)
        for other in others:
            texts = (as_text(each, "An amount", table.origin) for each in (amounts, other))
            amounts = pc.if_else(_is_filled(amounts), *texts)
        return values.unsigned(amounts)

    name = (
        _free_name(table, "amount", "entry_amount")
        if signs.amount is None
        else table.names[signs.amount]
    )
    derived = [Derived(name, inputs, make, signs.amount)] if inputs else []
    return replace(with_derived(table, derived), absorbed=(*table.absorbed, *signs.split))


def _turned(table: Table, turned: str) -> Table:
    """The ends get new names, since each now holds accounts of both."""
    if table.kinds:
        raise InputError("--direction needs ends of one kind; pass --kinds account.")
    assert table.side is not None
    written = tuple(table.names[at] for at in table.chosen)

    def end(name: str, own: int, other: int) -> Derived:
        def make(cells: list[pa.Array], rows: Rows) -> pa.Array:
            ids = (as_ids(each, name, table.origin, whole=True) for each in cells[:2])
            return pc.if_else(pc.not_equal(cells[2], turned), *ids)

        return Derived(name, [own, other, table.side or 0], make, own)

    others = replace(table, names=[n for at, n in enumerate(table.names) if at not in table.chosen])
    payer, payee = _free_name(others, "payer", "paid_by"), _free_name(others, "payee", "paid_to")
    derived = [end(payer, *table.chosen), end(payee, *table.chosen[::-1])]
    return replace(with_derived(table, derived), written_ends=written)


def _free_name(table: Table, name: str, otherwise: str) -> str:
    return otherwise if name in map(squashed, table.names) else name
