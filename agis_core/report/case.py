"""One case, and its drawing, timeline and rows."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Number
from typing import Any

from agis_core.figures import counted
from agis_core.report import values
from agis_core.report.drawing import drawing
from agis_core.report.markup import Markup, joined, table, tag
from agis_core.report.timeline import timeline

PREFIX = "payments."
MOST_ROWS = 500


@dataclass(frozen=True, kw_only=True)
class Case:
    """Matches that overlap. What the graph has no column for is None."""

    rank: int
    score: float
    rules: list[str]  # that it matches, the strongest first
    reason: str
    matches: int
    total: float | None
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
        return str(tag("div", tag("h3", heading(self)), tag("p", self.reason), *parts(self)))


def heading(case: Case) -> str:
    return f"Case {case.rank}: {', '.join(case.rules)}"


def period(case: Case) -> tuple[Any, Any]:
    unit = case._summary["ticks_per_second"]
    return values.as_moment(case.start, unit), values.as_moment(case.end, unit)


def parts(case: Case) -> list[Markup]:
    payments, shown = _payments(case), case.payments[:MOST_ROWS]
    names = list(shown[0])
    columns = [[row[name] for row in shown] for name in names]
    numeric = [at for at in range(2, len(names)) if any(isinstance(v, Number) for v in columns[at])]
    rows = table(names, zip(*map(values.cells, columns), strict=True), numeric)
    more = f"These are the first {MOST_ROWS} of {counted(len(payments), 'payment')}."
    rows = joined([rows, tag("p", more) if len(shown) < len(payments) else None])
    found = [("drawing", drawing(payments)), ("timeline", timeline(payments)), ("rows", rows)]
    return [tag("div", content, class_=name) for name, content in found if content]


def _payments(case: Case) -> list[values.Payment]:
    summary, (start, end) = case._summary, map(values.number_of, period(case))

    def payment(row: Mapping[str, Any]) -> values.Payment:
        amount = row.get(summary["amount"])
        time = values.as_moment(row.get(summary["time"]), summary["ticks_per_second"])
        is_placed = time is not None and end > start
        when = (values.number_of(time) - start) / (end - start) if is_placed else 0.0
        ends = str(row["payer"]), str(row["payee"])
        return values.Payment(*ends, None if amount is None else float(amount), time, when)

    return [payment(row) for row in case.payments]
