"""Bind a condition's words to a graph's columns, and its constants to their codes."""

from collections.abc import Mapping
from fractions import Fraction

from agis_core.errors import InputError
from agis_core.graph.graph import NO_LABEL, Graph
from agis_core.graph.payments import Payments
from agis_core.graph.schema import DATE, NUMBER, PER_SECOND, TEXT, UNREAD, Column
from agis_core.query.conditions.columns import Field, Fields, Owner
from agis_core.query.conditions.grammar import parse_condition
from agis_core.query.conditions.predicates import FALSE, Kind, Predicate, Term, comparison_of
from agis_core.query.conditions.tree import (
    ABOVE,
    BELOW,
    EQUAL,
    NULL,
    UNEQUAL,
    Comparison,
    Junction,
    Moment,
    Number,
    Operand,
    Sides,
    Tree,
    Word,
    in_other_case,
    leaves,
    mapped,
    measured,
    sides_of,
)
from agis_core.standards import BOOLEANS

LARGEST = 10**180  # of a factor: times any value, a float still holds it
LAST_OF_DAY = 86_400 - Fraction(1, 10**9)

UNITS_FIX = (
    "say what they count with --time-unit; if they are a spreadsheet's day numbers, "
    "name the column date"
)


class Binder:
    def __init__(self, graph: Graph, payments: Payments, owners: Mapping[str, Owner]) -> None:
        self._graph, self._payments, self._fields = graph, payments, Fields(payments, owners)
        self._nullable: set[Column] = set()  # a test for null shows that their gaps are expected
        self.notes: list[str] | None = None  # a list gathers texts that may be misspelt

    def bind(self, text: str) -> Predicate:
        predicate = parse_condition(text).read(self._tree)
        for comparison in leaves(predicate):
            numbers = comparison.constant, *(factor for _, factor in comparison.terms)
            if max(map(abs, numbers)) > LARGEST:
                raise InputError(f"The numbers in {text[:60]!r} have too many digits; round them.")
        return predicate

    def _tree(self, tree: Tree) -> Predicate:
        for test in (each for each in leaves(tree) if each.tests_null):
            sides = sides_of(test, self._fields.find, self._fields.unknown)
            self._nullable.add(sides.columns[0][1].column)
        return mapped(tree, self._comparison)

    def _comparison(self, comparison: Comparison) -> Predicate:
        vertices = [self._fields.vertex(operand) for _, operand in comparison.terms]
        if comparison.is_plain_equality and vertices[0] and vertices[1]:
            return self._same(vertices[0], vertices[1], comparison.signs)
        sides = sides_of(comparison, self._fields.find, self._fields.unknown)
        fields = [field for _, field in sides.columns]
        for field in fields:
            self._require_readable(field)
        if comparison.tests_null:
            return self._null(fields[0], comparison.signs)
        if comparison.is_plain_equality:
            if len(fields) == 2 and TEXT in (fields[0].column.kind, fields[1].column.kind):
                return self._same(fields[0], fields[1], comparison.signs)
            if len(fields) == 1:
                equality = self._is(fields[0], sides.constants[0][1], comparison.signs)
                return equality or self._measured(sides, comparison.signs)
        return self._measured(sides, comparison.signs)

    def _require_readable(self, field: Field) -> None:
        column = field.column
        has_odd_gaps = column.fault and column.kind != TEXT and column not in self._nullable
        if column.kind == UNREAD or has_odd_gaps:
            raise InputError(column.fault or f"{column.name} cannot be read; leave it out.")
        if field.term.kind in (Kind.PAYER, Kind.PAYEE) and not self._graph.directed:
            raise InputError(
                f"An undirected graph does not say which end is {column.name}; "
                "put the condition on a vertex, as in a.id = 5."
            )

    def _null(self, field: Field, signs: int) -> Predicate:
        """An empty cell of text has a code of its own, and so has an account with no label."""
        blank = EQUAL if signs == NULL else UNEQUAL
        if field.term.kind == Kind.LABEL:
            return comparison_of([(field.term, 1)], -NO_LABEL, blank)
        missing = comparison_of([(field.term, 1)], 0, signs)
        is_blank = self._is(field, Word(""), blank)
        return missing if is_blank is None else Junction(signs != NULL, (missing, is_blank))

    def _same(self, left: Field, right: Field, signs: int) -> Predicate:
        kinds = [(f.column.kind, f.is_account, f.term.kind == Kind.LABEL) for f in (left, right)]
        if kinds[0] != kinds[1]:
            raise InputError(
                left.column.fault
                or right.column.fault
                or f"{left.column.name} and {right.column.name} hold different kinds of value; "
                "compare ids with ids, text with text and numbers with numbers."
            )
        return comparison_of([(left.term, 1), (right.term, -1)], 0, signs)

    def _is(self, field: Field, value: Operand, signs: int) -> Predicate | None:
        """Equality with a piece of text. None if the column holds something to calculate with."""
        column = field.column
        spellings = BOOLEANS.get(value.text.lower(), ()) if not field.is_account else ()
        if column.kind == NUMBER and spellings:
            code = 10**column.decimals if "1" in spellings else 0
            return comparison_of([(field.term, 1)], -code, signs)
        if column.kind != TEXT:
            return None
        if column.fault and isinstance(value, Number | Moment):
            raise InputError(column.fault)
        texts = [case(each) for each in spellings for case in (str, str.title, str.upper)]
        codes = {self._code(field, text) for text in (value.text, *texts)}
        known = sorted(code for code in codes if code is not None)
        if not known:  # but a missing value is not unequal to anything either
            if self.notes is not None:
                self._look_for_other_case(field, value.text, self.notes)
            return FALSE if signs == EQUAL else comparison_of([(field.term, 1)], 2, ABOVE)
        comparisons = tuple(comparison_of([(field.term, 1)], -code, signs) for code in known)
        return Junction(signs == UNEQUAL, comparisons) if len(comparisons) > 1 else comparisons[0]

    def _look_for_other_case(self, field: Field, text: str, notes: list[str]) -> None:
        """Among the usual spellings, and then among some of the column's own texts."""
        others = [case(text) for case in (str.upper, str.lower, str.title, str.capitalize)]
        if field.term.kind == Kind.VALUE:
            others += self._payments.some_texts(field.term.column)
        alike = (other for other in others if other.casefold() == text.casefold())
        if found := next((other for other in alike if self._code(field, other) is not None), None):
            notes.append(in_other_case(text, found))

    def _code(self, field: Field, text: str) -> int | None:
        if field.is_account:
            return self._graph.account_of(text)
        if field.term.kind != Kind.LABEL:
            return self._payments.code_of(text)
        labels = self._graph.label_names
        return labels.index(text) if text in labels else None

    def _measured(self, sides: Sides[Field], signs: int) -> Predicate:
        for _, field in sides.columns:
            if field.column.kind == TEXT:
                fix = "compare it with =, != or in"
                raise InputError(field.column.fault or f"{field.column.name} holds text; {fix}.")
        constants = [
            (factor, measured(each, self._fields.unknown)) for factor, each in sides.constants
        ]
        timed = [each for _, each in constants if not isinstance(each, Number)]
        dates = sum(factor for factor, field in sides.columns if field.column.kind == DATE)
        if dates and constants and not any(isinstance(each, Moment) for each in timed):
            name = next(f.column.name for _, f in sides.columns if f.column.kind == DATE)
            raise InputError(f"{name} holds dates; compare it with one, written as YYYY-MM-DD.")
        # The sum is in the units of its first column.
        ticks = [
            ticks_per_second(f.column, timed[0].text if timed else None) for _, f in sides.columns
        ]
        terms = []
        for (factor, field), own in zip(sides.columns, ticks, strict=True):
            conversion = Fraction(ticks[0] or 1, own or ticks[0] or 1)
            terms.append((field.term, factor * conversion / 10**field.column.decimals))
        start = end = Fraction(0)
        for factor, each in constants:
            value = each.value if isinstance(each, Number) else each.seconds * ticks[0]
            rest_of_day = LAST_OF_DAY * ticks[0] if isinstance(each, Moment) and each.is_day else 0
            start, end = start + factor * value, end + factor * (value + rest_of_day)
        return _in_period(terms, min(start, end), max(start, end), signs)


def _in_period(
    terms: list[tuple[Term, Fraction]], low: Fraction, high: Fraction, signs: int
) -> Predicate:
    """Compare with a constant that is anywhere from low to high: a day equals all its moments."""
    if low == high or signs in (ABOVE, BELOW | EQUAL):
        return comparison_of(terms, low, signs)
    if signs in (BELOW, ABOVE | EQUAL):
        return comparison_of(terms, high, signs)
    ends = (signs | BELOW, signs | ABOVE) if signs == EQUAL else (ABOVE, BELOW)
    return Junction(
        signs == EQUAL, (comparison_of(terms, low, ends[0]), comparison_of(terms, high, ends[1]))
    )


def ticks_per_second(column: Column, needed_for: str | None) -> int:
    """Of the column's own units; 0 if they are unknown and no duration or date needs them."""
    if column.unit is None and needed_for is not None:
        fix = UNITS_FIX if column.is_time else "use the time column"
        raise InputError(
            f"{column.name} holds plain numbers, which {needed_for} cannot be compared with; "
            f"give a number in the same units, or {fix}."
        )
    return PER_SECOND[column.unit] if column.unit else 0
