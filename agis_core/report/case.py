"""One case, and its drawing, timeline and rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Number
from typing import Any

from agis_core.figures import counted
from agis_core.report import values
from agis_core.report.drawing import drawing
from agis_core.report.markup import Markup, joined, table, tag
from agis_core.report.timeline import timeline

PREFIX = "payments."
MOST_ROWS = 500  # that are shown of a case where it cannot be whole
LONGEST_CELL, MOST_COLUMNS = 24, 8  # beyond which a cell wraps, and a printed row


@dataclass(frozen=True, kw_only=True)
class Case:
    """Matches that belong together. What the graph has no column for is None."""

    rank: int
    id: str | None = None  # stays the same as the graph grows
    change: str | None = None  # new or changed, in a scan with `since`
    score: float
    rules: list[str]  # that it matches, the strongest first
    reason: str
    matches: int
    total: float | None  # None also if its payments are in several currencies, or lack an amount
    start: Any
    end: Any
    accounts: list[Any] = field(repr=False)
    payments: list[dict[str, Any]] = field(repr=False)  # by time: payer, payee and the columns
    _summary: Mapping[str, Any] = field(repr=False, compare=False)  # of the scan

    @classmethod
    def of(cls, row: Mapping[str, Any], summary: Mapping[str, Any]) -> "Case":
        lists = {name.removeprefix(PREFIX): row[name] for name in row if name.startswith(PREFIX)}
        payments = [
            dict(zip(lists, each, strict=True)) for each in zip(*lists.values(), strict=True)
        ]
        own: dict[str, Any] = {name: row.get(name) for name in cls.__dataclass_fields__}
        own.update(payments=payments, _summary=summary)
        return cls(**own)

    def _repr_html_(self) -> str:
        return str(tag("div", tag("h3", heading(self)), *parts(self, MOST_ROWS)))


def heading(case: Case) -> str:
    return f"Case {case.rank}: {', '.join(case.rules)}"


def sentences(case: Case) -> list[str]:
    """Of its reason. Each starts with a rule's name, which tells it from a name such as J. Doe."""
    return re.split(r"(?<=\.) (?=[\w -]{1,40}: )", case.reason)


def period(case: Case) -> tuple[Any, Any]:
    unit = case._summary["ticks_per_second"]
    return values.as_moment(case.start, unit), values.as_moment(case.end, unit)


def payments_of(case: Case) -> list[values.Payment]:
    summary, (start, end) = case._summary, map(values.number_of, period(case))

    def payment(row: Mapping[str, Any]) -> values.Payment:
        amount = values.exact(row.get(summary["amount"]))
        currency = values.cell(row.get(summary.get("currency", ""), summary.get("base")))
        time = values.as_moment(row.get(summary["time"]), summary["ticks_per_second"])
        is_placed = time is not None and end > start
        when = (values.number_of(time) - start) / (end - start) if is_placed else 0.0
        return values.Payment(str(row["payer"]), str(row["payee"]), amount, time, when, currency)

    return [payment(row) for row in case.payments]


def parts(case: Case, most_rows: int) -> list[Markup]:
    payments, size = payments_of(case), len(case.payments)
    more = f"These are the first {most_rows:,} of {counted(size, 'payment')}."
    rows = rows_table(case.payments[:most_rows], case._summary)
    found = {
        "reason": joined(tag("div", each) for each in sentences(case)),
        "facts": _facts(case, payments),
        "drawing": drawing(payments),
        "timeline": timeline(payments),
        "rows": joined([tag("p", more, class_="warning") if most_rows < size else None, rows]),
    }
    return [tag("div", content, class_=name) for name, content in found.items() if content]


def _facts(case: Case, payments: Sequence[values.Payment]) -> Markup:
    totals = values.totals_text(payments)
    if totals and (unknown := sum(each.amount is None for each in payments)):
        totals.append(f"and {counted(unknown, 'payment')} without an amount")
    facts: dict[str, Sequence[str | None]] = {
        "id": [case.id],
        "change": [case.change],
        "score": [f"{case.score:.1f} bits"],
        "accounts": [f"{len(case.accounts):,}"],
        "payments": [f"{len(payments):,}"],
        "span": [values.between(*period(case))],
        "total": totals,
    }
    pairs = (
        tag("div", tag("dt", name), *(tag("dd", _wrapping(str(text))) for text in texts))
        for name, texts in facts.items()
        if any(texts)
    )
    return tag("dl", *pairs)


def rows_table(rows: Sequence[Mapping[str, Any]], summary: Mapping[str, Any]) -> Markup:
    names, columns, numeric, amount = list(rows[0]), [], [], summary["amount"]
    for at, name in enumerate(names):
        column = [row[name] for row in rows]
        is_number = at > 1 and (name == amount or any(isinstance(v, Number) for v in column))
        numeric += [at] if is_number else []
        texts = values.aligned(column, is_money=name == amount) if is_number else column
        columns.append([_wrapping(values.cell(text)) for text in texts])
    if base := summary.get("base"):  # the rows' own currency is that of the amount as written
        names[names.index(amount)] = f"{amount} in {base}"
    wide = "wide" if len(names) > MOST_COLUMNS else None
    return table(names, zip(*columns, strict=True), numeric, class_=wide)


def _wrapping(text: str) -> str:
    """A long text may take several lines, and a number breaks between its groups of digits."""
    if len(text) <= LONGEST_CELL:
        return text
    return tag("span", Markup(joined([text]).replace(",", ",<wbr/>")), class_="long")
