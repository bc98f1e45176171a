"""Read a condition's text into its tree.

condition  = all { "or" all }
all        = predicate { "and" predicate }
predicate  = "not" predicate | "(" condition ")" | sum comparison
comparison = operator sum { operator sum } | ["not"] "between" sum "and" sum | ["not"] "in" list
           | "is" ["not"] "null"
sum        = product { ("+" | "-") product }
product    = factor { ("*" | "/") factor }
factor     = "-" factor | ["abs"] "(" sum ")" | number | duration | date | [name "."] word
           | ("duration" | "datetime" | "date") "(" ... ")", as in Cypher
"""

import re
import unicodedata
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.query.conditions.tree import (
    ABOVE,
    ANY_SIGN,
    BELOW,
    EQUAL,
    NULL,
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
MAX_ABSOLUTES = 4  # in one comparison: each doubles it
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
NULL_TESTS = {"is null": NULL, "is not null": ANY_SIGN}

_QUOTED = r""""(?:[^"]|"")*+"|'(?:[^']|'')*+'|`[^`]*+`"""
_OPERATOR = "|".join(OPERATORS)
_NULL_TEST = r"(?i:is\s++(?:not\s++)?null\b)"  # `is` alone may be in a name: Is Laundering
_PLAIN_WORD = rf"(?!(?i:{'|'.join(KEYWORDS)})\b|{_NULL_TEST})\w+"
_TOKEN = re.compile(
    r"\s*+(?:"
    r"(?P<date>\d{4}-\d\d-\d\d(?:[T ]\d\d:[\d:.]++(?:Z|[+-]\d\d:?\d\d)?)?(?!\w))"
    r"|(?P<unclear>\d{1,4}(?P<mark>[-/.])\d\d?(?P=mark)\d{2,4})"
    rf"|(?P<number>{NUMBER}(?![\w.]))"
    rf"|(?P<owner>\w+\.(?=[^\W\d]|[\"'`]))"
    rf"|(?P<quoted>{_QUOTED})"
    rf"|(?P<word>\d+\.\d+[a-z]\w*|{_PLAIN_WORD}(?: +{_PLAIN_WORD})*+)"
    rf"|(?P<sign>{_OPERATOR}|{_NULL_TEST}|\w+|\S))"
)
_ISO_DURATION = re.compile(r"p((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?")
_LOOSE = re.compile(
    rf"""({_QUOTED}|[^<>=!"'`]++)\s*({_OPERATOR})\s*+({_QUOTED}|[^<>=!"'`][^<>=]*)"""
)

Sum = list[tuple[Fraction, "Operand | _Absolute"]]


class _Absolute(NamedTuple):
    terms: Sum


class _Token(NamedTuple):
    kind: str
    text: str
    offset: int

    @property
    def sign(self) -> str:
        """A keyword or a mark, as it is listed here."""
        return " ".join(self.text.lower().split()) if self.kind == "sign" else ""


class _MisleadingError(InputError):
    """No other reading of this text may be tried."""


def parse_condition(text: str) -> Condition:
    if not isinstance(text, str):
        raise InputError(f"A condition is text such as 'amount > 9000', not {text!r:.60}.")
    if len(text) > MAX_LENGTH:
        raise InputError(f"A condition has {len(text):,} characters; keep it to {MAX_LENGTH:,}.")
    return _parse(unicodedata.normalize("NFC", text).strip())


def column_text(name: str) -> str:
    """As a condition names it."""
    return '"' + name.replace('"', '""') + '"'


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
        if self._next.sign not in signs:
            return None
        self._at += 1
        return self._tokens[self._at - 1].sign

    @property
    def _is_call(self) -> bool:
        return self._next.kind != "end" and self._tokens[self._at + 1].sign == "("

    def _take_call(self, *functions: str) -> str | None:
        if (name := self._next.text.lower()) not in functions or not self._is_call:
            return None
        self._at += 2
        return name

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
        for token in self._tokens[self._at :]:
            depth += (token.sign == "(") - (token.sign == ")")
            if depth <= 0:
                return False
            if token.sign in (*OPERATORS, *KEYWORDS, *NULL_TESTS):
                return True
        return False

    def _comparison(self, left: Sum) -> Tree:
        if test := self._take(*NULL_TESTS):
            if len(left) > 1 or not isinstance(column := left[0][1], Word):
                raise self._fault(f"`{test}` tests one column; write one such as fee {test}")
            return Comparison(((Fraction(1), column),), NULL_TESTS[test])
        is_negated, parts = self._take("not"), []
        if self._take("in"):
            options = tuple(self._compared(left, item, EQUAL) for item in self._list())
            return negated(Junction(False, options)) if is_negated else Junction(False, options)
        if self._take("between"):
            parts.append(self._compared(left, self._sum(), OPERATORS[">="]))
            self._require("and")
            parts.append(self._compared(left, self._sum(), OPERATORS["<="]))
        else:
            while not is_negated and (symbol := self._take(*OPERATORS)):
                right = self._sum()
                parts.append(self._compared(left, right, OPERATORS[symbol]))
                left = right
        if not parts:
            raise self._expected("a comparison such as >, =, `in` or `between`")
        tree: Tree = parts[0] if len(parts) == 1 else Junction(True, tuple(parts))
        return negated(tree) if is_negated else tree

    def _compared(self, left: Sum, right: Sum, signs: int) -> Tree:
        if _absolutes(left + right) > MAX_ABSOLUTES:
            raise self._fault(f"a comparison has over {MAX_ABSOLUTES} abs(); use fewer")
        return self._expanded(left + self._times(right, Fraction(-1)), signs)

    def _expanded(self, terms: Sum, signs: int) -> Tree:
        """Without abs(): |x| is the greater of x and -x, so it is below y if both of them are."""
        plain = tuple((f, each) for f, each in terms if not isinstance(each, _Absolute))
        absolutes = [(f, each) for f, each in terms if isinstance(each, _Absolute)]
        if not absolutes:
            return Comparison(plain, signs)
        if signs in (EQUAL, UNEQUAL):
            ends = (BELOW | EQUAL, ABOVE | EQUAL) if signs == EQUAL else (BELOW, ABOVE)
            return Junction(signs == EQUAL, tuple(self._expanded(terms, end) for end in ends))
        (factor, first), *others = absolutes
        cases = ([*self._times(first.terms, by), *others, *plain] for by in (factor, -factor))
        is_all = (factor > 0) == bool(signs & BELOW)
        return Junction(is_all, tuple(self._expanded(case, signs) for case in cases))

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
            terms += self._times(self._product(), Fraction(1 if sign == "+" else -1))
        return terms

    def _product(self) -> Sum:
        terms = self._factor()
        while sign := self._take("*", "/"):
            other = self._factor()
            if sign == "*" and _constant(other) is None:
                terms, other = other, terms
            if (by := _constant(other)) is None or (sign == "/" and not by):
                raise self._fault(
                    "a column can only be multiplied or divided by a number, not 0; "
                    "for a ratio such as sent / got > 0.8, write sent > 0.8 * got"
                )
            terms = self._times(terms, by if sign == "*" else 1 / by)
        return terms

    def _times(self, terms: Sum, by: Fraction) -> Sum:
        terms = [(factor * by, operand) for factor, operand in terms]
        if any(max(abs(f.numerator), f.denominator) > 10**100 for f, _ in terms):
            raise self._fault("a factor has over 100 digits; use a smaller one")
        return terms

    def _factor(self) -> Sum:
        self._descend()
        terms: Sum
        if (sign := self._take("-", "+")) and self._next.kind == "number":
            terms = [(Fraction(1), self._operand(sign))]
        elif sign:
            terms = self._times(self._factor(), Fraction(f"{sign}1"))
        elif self._take("("):
            terms = self._sum()
            self._require(")")
        elif self._take_call("abs"):
            terms = self._sum()
            self._require(")")
            if (value := _constant(terms)) is None:
                terms = [(Fraction(1), _Absolute(terms))]
            elif value < 0:
                terms = self._times(terms, Fraction(-1))
        elif function := self._take_call("duration", "datetime", "date"):
            inside = self._span() if function == "duration" else self._date(function)
            terms = [(Fraction(1), inside)]
            self._require(")")
        else:
            terms = [(Fraction(1), self._operand())]
        self._depth -= 1
        return terms

    def _span(self) -> Span:
        """Inside duration(): 'PT6H' or {hours: 6}. Months and years have no one length."""
        spelled, kind = "", InputError if self._next.kind == "word" else _MisleadingError
        if self._next.kind == "quoted":
            iso = _ISO_DURATION.fullmatch(self._operand().text.lower())
            spelled = "".join(iso.groups("")) if iso else ""
        elif self._take("{"):
            while not spelled or self._take(","):
                unit = self._operand().text.lower()
                self._require(":")
                spelled += f"{self._operand().text} {unit} "
            self._require("}")
        if not isinstance(span := literal(spelled.strip()), Span):
            fix = "write duration('P1DT6H') or duration({days: 1, hours: 6})"
            raise self._fault(f"a duration is made of weeks to seconds; {fix}", kind)
        return span

    def _date(self, function: str) -> Operand:
        """Inside date() or datetime(). Only the first stands for a whole day."""
        if self._next.sign in (")", "{"):
            fault = f"a query reads no clock and takes no map; write {function}('2026-03-01')"
            raise self._fault(fault, _MisleadingError)
        inside = self._operand()
        moment = literal(inside.text)
        if isinstance(moment, Moment) and (moment.is_day or function == "datetime"):
            return replace(moment, is_day=function == "date")
        if function == "datetime" and isinstance(inside, Word) and inside.owner:
            return inside
        raise self._fault(f"{function}() takes a date such as '2026-03-01'; use a column as it is")

    def _operand(self, sign: str = "") -> Operand:
        owner = None
        if self._next.kind == "owner":
            owner, self._at = self._next.text[:-1], self._at + 1
        kind, text, _ = self._next
        value = None if owner or kind == "quoted" else literal(sign + text)
        if kind == "unclear" or (kind == "date" and not isinstance(value, Moment)):
            raise self._fault(f"the date {text} is unclear; write YYYY-MM-DD", _MisleadingError)
        if (owner or kind == "word") and self._is_call:
            known = "abs(), duration(), datetime(), date() or a difference such as q.time - p.time"
            fix = f"use {known}; for a sum or a count of earlier payments, use --let"
            raise self._fault(f"there is no function {text[:40]}(); {fix}")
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


def _absolutes(terms: Sum) -> int:
    return sum(1 + _absolutes(each.terms) for _, each in terms if isinstance(each, _Absolute))


def _constant(terms: Sum) -> Fraction | None:
    values = [factor * each.value for factor, each in terms if isinstance(each, Number)]
    return sum(values, Fraction(0)) if len(values) == len(terms) else None
