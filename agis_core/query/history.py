"""Read the columns of `let`, such as `sum(pair.amount where amount < 10000, 1d)`, and bind them.

column = function "(" set ["." name] ["where" condition] ["," duration] ")"
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.graph.graph import Graph
from agis_core.graph.payments import Payments, payments_of
from agis_core.graph.schema import DATE, NUMBER, Column
from agis_core.query.conditions.binding import Binder, ticks_per_second
from agis_core.query.conditions.columns import Fields, Owner
from agis_core.query.conditions.grammar import KEYWORDS, MAX_LENGTH, parse_condition
from agis_core.query.conditions.predicates import Kind
from agis_core.query.conditions.tree import Number, Span, Word, literal
from agis_core.query.pattern.cypher import closing
from agis_core.query.requirements import require_direction, require_times

OF_PAYMENTS, OF_A_COLUMN = ("count", "accounts", "since"), ("sum", "min", "max", "avg")
SETS = ("payer.in", "payer.out", "payee.in", "payee.out", "pair", "back")
ENDS = {"payer": Owner(False, 0), "payee": Owner(False, 1)}  # as a set's condition names them
AVERAGE_DECIMALS = 6  # at least
EXAMPLE = "sum(payer.in.amount where amount < 10000, 1d)"

_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)
_WINDOW = re.compile(r"""(.*),([^,()\[\]'"`]*)""", re.DOTALL)
_SET = re.compile(
    rf"({'|'.join(map(re.escape, SETS))})"
    r"""(?:\.(?:(["'`])(.+?)\2|(.+?)))?(?:\swhere\b(.*))?""",
    re.DOTALL | re.IGNORECASE,
)


class History(NamedTuple):
    """A function of some of the payments before each payment."""

    function: str
    members: str  # one of SETS
    column: str | None = None
    within: int | float | str | None = None
    conditions: tuple[str, ...] = ()
    ties: bool = False
    counts_itself: bool = False  # among its ties


def parse_let(let: Mapping[str, str], ties: bool) -> dict[str, History]:
    found = {}
    for name, text in let.items():
        if not name.isidentifier() or len(name) > 64 or name.lower() in (*KEYWORDS, "is", "null"):
            raise InputError(f"{name!r:.80} cannot name a column of let; use one plain word.")
        try:
            found[name] = _parse(text)._replace(ties=ties)
        except InputError as error:
            raise InputError(f"let {name}: {error}") from None
    return found


def _parse(text: object) -> History:
    call = isinstance(text, str) and len(text) <= MAX_LENGTH and _CALL.fullmatch(text.strip())
    if not call or not _is_balanced(call[2]):
        raise InputError(
            f"A column is one function, such as {EXAMPLE}, not {text!r:.80}; "
            "name each function, and calculate in a condition, as in sent > 0.8 * got."
        )
    function, (rest, within) = call[1].lower(), _split_window(call[2])
    if function not in (known := (*OF_PAYMENTS, *OF_A_COLUMN)):
        raise InputError(f"There is no function {function!r:.60}; use {', '.join(known)}.")
    if not (parts := _SET.fullmatch(rest.strip())):
        raise InputError(f"{rest!r:.60} is no set of payments; use {', '.join(SETS)}.")
    members, column = parts[1].lower(), parts[3] or (parts[4] and parts[4].strip())
    if function in OF_A_COLUMN and not column:
        raise InputError(f"{function} needs a column, as in {function}({members}.amount).")
    if function in OF_PAYMENTS and column:
        raise InputError(f"{function} takes no column; write {function}({members}).")
    conditions = () if parts[5] is None else (parse_condition(parts[5]).text,)
    return History(function, members, column, within, conditions)


def _is_balanced(text: str) -> bool:
    try:
        return closing(f"({text})", 0) == len(text) + 1
    except ValueError:
        return False


def _split_window(text: str) -> tuple[str, str | None]:
    if not (parts := _WINDOW.fullmatch(text)):
        return text, None
    if re.search(r"\d,\d[\d.]*\s*$", text):
        raise InputError("A number has a comma; write 9500, or put a space before a window.")
    length = literal(parts[2].strip())
    if isinstance(length, Span) or (isinstance(length, Number) and length.value >= 0):
        return parts[1], length.text
    raise InputError(
        f"A window is a duration such as 6h or 3d, or a number from 0 up, not {parts[2]!r:.60}."
    )


def with_history_columns(graph: Graph, histories: Mapping[str, History]) -> Payments:
    """The graph's payments with a wider schema, to bind to. They do not hold the new values."""
    payments = wider = payments_of(graph)
    for name, history in histories.items():
        try:
            column = _column_for(graph, payments, name, history)
            if taken := Fields(wider, {}).find(Word(name)):
                raise InputError(f"The name is taken by {taken.column.name!r}; choose another.")
        except InputError as error:
            raise InputError(f"let {name}: {error}") from None
        schema = replace(wider.schema, columns=(*wider.schema.columns, column))
        wider = replace(wider, schema=schema)
    return wider


def _column_for(graph: Graph, payments: Payments, name: str, history: History) -> Column:
    time = require_times(payments, "history")
    require_direction(graph, "history")
    if isinstance(length := literal(str(history.within)), Span):
        ticks_per_second(time, length.text)
    for text in history.conditions:
        Binder(graph, payments, ENDS).bind(text)
    result = Column(name, NUMBER, has_gaps=True)
    if history.function == "since":
        return replace(result, decimals=time.decimals, unit=time.unit)
    if history.column is None:
        return result
    source = payments.schema.columns[place_of(payments, history)]
    if history.function == "avg":
        return replace(result, decimals=source.decimals + more_decimals(source))
    return replace(source, name=name, has_gaps=True)


def more_decimals(column: Column) -> int:
    """That an average has than its column."""
    return max(AVERAGE_DECIMALS - column.decimals, 0)


def place_of(payments: Payments, history: History) -> int:
    """Of the column that it reads, among the schema's."""
    fields, word = Fields(payments, {}), Word(history.column or "")
    if (field := fields.find(word) or fields.find(replace(word, quote="`"))) is None:
        raise fields.unknown(word)
    column, is_ordering = field.column, history.function in ("min", "max")
    if field.term.kind == Kind.TIME:
        raise InputError(f"{column.name} is the time; use since({history.members}).")
    if column.fault or not (column.kind == NUMBER or (column.kind == DATE and is_ordering)):
        held = "dates" if column.kind == DATE else "text"
        raise InputError(
            column.fault or f"{column.name} holds {held}, and {history.function} needs numbers."
        )
    return field.term.column
