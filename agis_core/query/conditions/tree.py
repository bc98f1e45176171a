"""A condition as a tree. `not` is folded into the comparisons, so the tree has no such node."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar, cast

from agis_core.errors import InputError

# The signs that a comparison allows its left side less its right.
BELOW, EQUAL, ABOVE = 1, 2, 4
UNEQUAL, ANY_SIGN = BELOW | ABOVE, BELOW | EQUAL | ABOVE
# `x is null` has no sign, and `x is not null` any. Each has one term, whose factor is 1.
NULL = 0

NUMBER = r"(?:(?:0|[1-9]\d*(?:_\d{3})*)(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,2})?"
SECONDS = {
    "ms": Fraction(1, 1000),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), Fraction(1)),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), Fraction(60)),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), Fraction(3600)),
    **dict.fromkeys(("d", "day", "days"), Fraction(86_400)),
    **dict.fromkeys(("w", "week", "weeks"), Fraction(604_800)),
}
_SPAN_PART = re.compile(rf"({NUMBER}) ?([a-z]+) ?", re.ASCII)

Leaf = TypeVar("Leaf")
Other = TypeVar("Other")


@dataclass(frozen=True)
class Number:
    text: str
    value: Fraction


@dataclass(frozen=True)
class Span:
    """A duration, such as 90m."""

    text: str
    seconds: Fraction


@dataclass(frozen=True)
class Moment:
    text: str
    seconds: Fraction  # since 1970
    is_day: bool  # it has no time, and stands for the whole day


@dataclass(frozen=True)
class Word:
    """A column or a piece of text. Unless its quotes tell, the graph's columns do."""

    text: str
    quote: str = ""
    owner: str | None = None  # what stands before its dot


Operand = Number | Span | Moment | Word


@dataclass(frozen=True)
class Comparison:
    terms: tuple[tuple[Fraction, Operand], ...]  # the left side less the right, as a sum
    signs: int

    @property
    def is_plain_equality(self) -> bool:
        """Whether it could compare two texts."""
        return self.signs in (EQUAL, UNEQUAL) and [factor for factor, _ in self.terms] == [1, -1]

    @property
    def tests_null(self) -> bool:
        return self.signs in (NULL, ANY_SIGN)


@dataclass(frozen=True)
class Junction(Generic[Leaf]):
    """All of the parts, or any. With no parts, that is true and false respectively."""

    is_all: bool
    parts: "tuple[Leaf | Junction[Leaf], ...]"


Tree = Comparison | Junction[Comparison]


class Condition(NamedTuple):
    text: str
    # The tree, and then the same text as `COLUMN = VALUE` with no quotes around odd names.
    readings: tuple[Tree, ...]
    fault: str | None = None  # why only the second reading is there

    def read(self, interpret: Callable[[Tree], Other]) -> Other:
        """The first reading that `interpret` accepts."""
        errors = [InputError(self.fault)] if self.fault else []
        for tree in self.readings:
            try:
                return interpret(tree)
            except InputError as error:
                errors.append(error)
        raise errors[0]


def leaves(tree: Leaf | Junction[Leaf]) -> Iterator[Leaf]:
    if isinstance(tree, Junction):
        for part in tree.parts:
            yield from cast("Iterator[Leaf]", leaves(part))
    else:
        yield tree


def conjuncts(tree: Leaf | Junction[Leaf]) -> Iterator[Leaf | Junction[Leaf]]:
    """The parts that must each hold."""
    if isinstance(tree, Junction) and tree.is_all:
        for part in tree.parts:
            yield from cast("Iterator[Leaf]", conjuncts(part))
    else:
        yield tree


def mapped(
    tree: Leaf | Junction[Leaf], change: Callable[[Leaf], Other | Junction[Other]]
) -> Other | Junction[Other]:
    if isinstance(tree, Junction):
        parts = cast("tuple[Leaf, ...]", tree.parts)
        return Junction(tree.is_all, tuple(mapped(part, change) for part in parts))
    return change(tree)


def negated(tree: Tree) -> Tree:
    if isinstance(tree, Junction):
        return Junction(not tree.is_all, tuple(map(negated, tree.parts)))
    return Comparison(tree.terms, ANY_SIGN ^ tree.signs)


def words_of(tree: Tree) -> Iterator[Word]:
    for comparison in leaves(tree):
        yield from (operand for _, operand in comparison.terms if isinstance(operand, Word))


def in_other_case(asked: str, held: str) -> str:
    return f"A condition names {asked[:60]!r}, and letter case counts: it is not {held[:60]!r}."


def literal(text: str) -> Number | Span | Moment | None:
    """The number, duration or date that a text spells."""
    if len(text) > 200:
        return None
    if re.fullmatch(f"[+-]?{NUMBER}", text, re.ASCII):
        return Number(text, Fraction(text.replace("_", "")))
    parts = _SPAN_PART.findall(text)
    if parts and not _SPAN_PART.sub("", text) and all(unit in SECONDS for _, unit in parts):
        lengths = (Fraction(number.replace("_", "")) * SECONDS[unit] for number, unit in parts)
        return Span(text, sum(lengths, Fraction(0)))
    if not re.fullmatch(r"\d{4}-\d\d-\d\d([T ].+)?", text):
        return None
    try:
        moment = datetime.fromisoformat(text)
        since = moment.replace(tzinfo=moment.tzinfo or UTC) - datetime(1970, 1, 1, tzinfo=UTC)
    except ValueError:
        return None
    seconds = Fraction(since // timedelta(microseconds=1), 10**6)
    return Moment(text, seconds, is_day=len(text) == len(date.min.isoformat()))


class Sides(NamedTuple, Generic[Leaf]):
    """A comparison's terms, sorted into columns and constants."""

    columns: list[tuple[Fraction, Leaf]]
    constants: list[tuple[Fraction, Operand]]


def sides_of(
    comparison: Comparison,
    find: Callable[[Word], Leaf | None],
    unknown: Callable[[Word], InputError],
) -> Sides[Leaf]:
    """`find` gives a word's column. A word that is none is text, if it can be."""
    sides: Sides[Leaf] = Sides([], [])
    words = [(factor, each) for factor, each in comparison.terms if isinstance(each, Word)]
    for factor, operand in comparison.terms:
        if not isinstance(operand, Word) or (operand.quote == "'" and operand.owner is None):
            sides.constants.append((factor, operand))
        elif (column := find(operand)) is not None:
            sides.columns.append((factor, column))
        elif operand.owner is not None or operand.quote == "`":
            raise unknown(operand)
        else:
            sides.constants.append((factor, operand))
    if sides.columns:
        return sides
    if not words:
        raise InputError("A comparison has no column; write one such as amount > 9000.")
    if (column := find(words[0][1])) is None:
        raise unknown(words[0][1])
    sides.constants.remove(words[0])  # a column's name in single quotes
    return Sides([(words[0][0], column)], sides.constants)


def measured(operand: Operand, unknown: Callable[[Word], InputError]) -> Number | Span | Moment:
    """A constant as something to calculate with."""
    if not isinstance(operand, Word):
        return operand
    if value := literal(operand.text):
        return value
    if operand.quote != "'":
        raise unknown(operand)
    raise InputError(
        f"The text {operand.text[:60]!r} is compared with a number or by order; "
        "give a plain number, or a date as YYYY-MM-DD."
    )
