"""Read a condition's text into its tree.

condition  = all { "or" all }
all        = predicate { "and" predicate }
predicate  = "not" predicate | "(" condition ")" | sum comparison
comparison = operator sum { operator sum } | ["not"] "between" sum "and" sum | ["not"] "in" list
sum        = product { ("+" | "-") product }
product    = factor { ("*" | "/") factor }
factor     = "-" factor | "(" sum ")" | number | duration | date | [name "."] word
"""

import re
import unicodedata
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.query.conditions.tree import (
    ABOVE,
    BELOW,
    EQUAL,
    NUMBER,
    UNEQUAL,
    Comparison,
    Condition,
    Junction,
    Moment,
    Number,
    Operand,
    Span,
    Tree,
    Word,
    literal,
    negated,
)

MAX_LENGTH = 8192
MAX_DEPTH = 32
OPERATORS = {
    "<=": BELOW | EQUAL,
    ">=": ABOVE | EQUAL,
    "!=": UNEQUAL,
    "<>": UNEQUAL,
    "==": EQUAL,
    "=": EQUAL,
    "<": BELOW,
    ">": ABOVE,
}
KEYWORDS = ("and", "or", "not", "in", "between")

_QUOTED = r""""(?:[^"]|"")*+"|'(?:[^']|'')*+'|`[^`]*+`"""
_OPERATOR = "|".join(OPERATORS)
_PLAIN_WORD = rf"(?!(?i:{'|'.join(KEYWORDS)})\b)\w+"
_TOKEN = re.compile(
    r"\s*+(?:"
    r"(?P<date>\d{4}-\d\d-\d\d(?:[T ]\d\d:[\d:.]++(?:Z|[+-]\d\d:?\d\d)?)?(?!\w))"
    r"|(?P<unclear>\d{1,4}(?P<mark>[-/.])\d\d?(?P=mark)\d{2,4})"
    rf"|(?P<number>{NUMBER}(?![\w.]))"
    rf"|(?P<owner>\w+\.(?=[^\W\d]|[\"'`]))"
    rf"|(?P<quoted>{_QUOTED})"
    rf"|(?P<word>\d+\.\d+[a-z]\w*|{_PLAIN_WORD}(?: +{_PLAIN_WORD})*+)"
    rf"|(?P<sign>{_OPERATOR}|\w+|\S))"
)
_LOOSE = re.compile(
    rf"""({_QUOTED}|[^<>=!"'`]++)\s*({_OPERATOR})\s*+({_QUOTED}|[^<>=!"'`][^<>=]*)"""
)

Sum = list[tuple[Fraction, Operand]]


class _Token(NamedTuple):
    kind: str
    text: str
    offset: int


class _MisleadingError(InputError):
    """No other reading of this text may be tried."""


def parse_condition(text: str) -> Condition:
    if not isinstance(text, str):
        raise InputError(f"A condition is text such as 'amount > 9000', not {text!r:.60}.")
    if len(text) > MAX_LENGTH:
        raise InputError(f"A condition has {len(text):,} characters; keep it to {MAX_LENGTH:,}.")
    return _parse(unicodedata.normalize("NFC", text).strip())


@lru_cache(256)
def _parse(text: str) -> Condition:
    if not " ".join(text.split()).isprintable():
        raise InputError(f"The condition {text[:60]!r} holds control characters; remove them.")
    loose = _loose_reading(text)
    try:
        tree = _Parser(text).whole()
    except _MisleadingError:
        raise
    except InputError as error:
        if loose is None:
            raise
        return Condition(text, (loose,), str(error))
    return Condition(text, (tree,) if loose in (None, tree) else (tree, loose))


def _loose_reading(text: str) -> Comparison | None:
    """One comparison whose name or value has signs in it and no quotes: `Amount ($) > 5`."""
    if not (match := _LOOSE.fullmatch(text)):
        return None
    column, symbol, value = (part.strip() for part in match.groups())
    operand = _word(value)
    if not operand.quote and re.search(r"(?i)\s(and|or|[-+*])\s|&&|\|\|", value):
        return None
    constant = operand if operand.quote else literal(value) or operand
    if OPERATORS[symbol] not in (EQUAL, UNEQUAL) and literal(operand.text) is None:
        return None
    terms = (Fraction(1), Word(_word(column).text, "`")), (Fraction(-1), constant)
    return Comparison(terms, OPERATORS[symbol])


def _word(text: str, owner: str | None = None) -> Word:
    if re.fullmatch(_QUOTED, text):
        return Word(text[1:-1].replace(2 * text[0], text[0]), text[0], owner)
    return Word(text, "", owner)


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._at, self._depth = text, 0, 0
        self._tokens = [
            _Token(kind, match[kind], match.start(kind))
            for match in _TOKEN.finditer(text)
            if (kind := match.lastgroup)
        ]
        self._tokens.append(_Token("end", "", len(text)))

    def whole(self) -> Tree:
        tree = self._condition()
        read, rest = self._text[: self._next.offset], self._text[self._next.offset :]
        if re.search(r"\d$", read) and re.match(r",\d", rest):
            fault = "a number has a comma; write a plain number such as 1234.5, or quote it as text"
            raise self._fault(fault, _MisleadingError)
        if self._next.kind != "end":
            raise self._expected("`and`, `or` or the end")
        return tree

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _take(self, *signs: str) -> str | None:
        if self._next.kind != "sign" or self._next.text.lower() not in signs:
            return None
        self._at += 1
        return self._tokens[self._at - 1].text.lower()

    def _require(self, sign: str) -> None:
        if not self._take(sign):
            raise self._expected(f"`{sign}`")

    def _condition(self, is_all: bool = False) -> Tree:
        parts: list[Tree] = []
        while not parts or self._take("and" if is_all else "or"):
            parts.append(self._predicate() if is_all else self._condition(is_all=True))
        return parts[0] if len(parts) == 1 else Junction(is_all, tuple(parts))

    def _predicate(self) -> Tree:
        self._descend()
        if self._take("not"):
            tree = negated(self._predicate())
        elif self._opens_condition() and self._take("("):
            tree = self._condition()
            self._require(")")
        else:
            tree = self._comparison(self._sum())
        self._depth -= 1
        return tree

    def _opens_condition(self) -> bool:
        """Whether the next token is a bracket around comparisons, and not around a sum."""
        depth = 0
        for kind, text, _ in self._tokens[self._at :]:
            if kind == "sign":
                depth += (text == "(") - (text == ")")
            if depth <= 0:
                return False
            if kind == "sign" and (text in OPERATORS or text.lower() in KEYWORDS):
                return True
        return False

    def _comparison(self, left: Sum) -> Tree:
        is_negated, parts = self._take("not"), []
        if self._take("in"):
            options = tuple(_compared(left, item, EQUAL) for item in self._list())
            return negated(Junction(False, options)) if is_negated else Junction(False, options)
        if self._take("between"):
            parts.append(_compared(left, self._sum(), OPERATORS[">="]))
            self._require("and")
            parts.append(_compared(left, self._sum(), OPERATORS["<="]))
        else:
            while not is_negated and (symbol := self._take(*OPERATORS)):
                right = self._sum()
                parts.append(_compared(left, right, OPERATORS[symbol]))
                left = right
        if not parts:
            raise self._expected("a comparison such as >, =, `in` or `between`")
        tree: Tree = parts[0] if len(parts) == 1 else Junction(True, tuple(parts))
        return negated(tree) if is_negated else tree

    def _list(self) -> list[Sum]:
        if not (bracket := self._take("(", "[")):
            raise self._expected("a list such as ('EUR', 'USD')")
        items = [self._sum()]
        while self._take(","):
            items.append(self._sum())
        self._require(")" if bracket == "(" else "]")
        return items

    def _sum(self) -> Sum:
        terms = self._product()
        while sign := self._take("+", "-"):
            terms += _times(self._product(), Fraction(1 if sign == "+" else -1))
        return terms

    def _product(self) -> Sum:
        terms = self._factor()
        while sign := self._take("*", "/"):
            other = self._factor()
            if sign == "*" and _constant(other) is None:
                terms, other = other, terms
            if (by := _constant(other)) is None or (sign == "/" and not by):
                raise self._fault("a column can only be multiplied or divided by a number, not 0")
            terms = _times(terms, by if sign == "*" else 1 / by)
            if any(max(abs(f.numerator), f.denominator) > 10**100 for f, _ in terms):
                raise self._fault("a factor has over 100 digits; use a smaller one")
        return terms

    def _factor(self) -> Sum:
        self._descend()
        if (sign := self._take("-", "+")) and self._next.kind == "number":
            terms = [(Fraction(1), self._operand(sign))]
        elif sign:
            terms = _times(self._factor(), Fraction(f"{sign}1"))
        elif self._take("("):
            terms = self._sum()
            self._require(")")
        else:
            terms = [(Fraction(1), self._operand())]
        self._depth -= 1
        return terms

    def _operand(self, sign: str = "") -> Operand:
        owner = None
        if self._next.kind == "owner":
            owner, self._at = self._next.text[:-1], self._at + 1
        kind, text, _ = self._next
        value = None if owner or kind == "quoted" else literal(sign + text)
        if kind == "unclear" or (kind == "date" and not isinstance(value, Moment)):
            raise self._fault(f"the date {text} is unclear; write YYYY-MM-DD", _MisleadingError)
        if kind in ("sign", "end", "owner"):
            raise self._expected("a column or a value")
        self._at += 1
        if isinstance(value, Number) and isinstance(span := literal(text + self._next.text), Span):
            self._at += 1  # as in `3 days`
            return Span(sign + span.text, span.seconds * int(f"{sign}1"))
        return value or _word(text, owner)

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._fault(
                f"it nests over {MAX_DEPTH} deep; use fewer brackets", _MisleadingError
            )

    def _expected(self, wanted: str) -> InputError:
        found = repr(self._next.text[:40]) if self._next.text else "its end"
        return self._fault(f"found {found} in place of {wanted}")

    def _fault(self, fault: str, kind: type[InputError] = InputError) -> InputError:
        text = self._text if len(self._text) <= 80 else f"{self._text[:77]}..."
        return kind(f"At column {self._next.offset + 1} of the condition {text!r}, {fault}.")


def _times(terms: Sum, by: Fraction) -> Sum:
    return [(factor * by, operand) for factor, operand in terms]


def _constant(terms: Sum) -> Fraction | None:
    values = [factor * each.value for factor, each in terms if isinstance(each, Number)]
    return sum(values, Fraction(0)) if len(values) == len(terms) else None


def _compared(left: Sum, right: Sum, signs: int) -> Comparison:
    return Comparison((*left, *_times(right, Fraction(-1))), signs)
