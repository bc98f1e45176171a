"""One account as people read it: the same sections for a terminal and for a page."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from agis_core.figures import counted
from agis_core.report.markup import Markup, table, tag
from agis_core.report.page import document
from agis_core.report.values import EARLY, LATE

Fields = Mapping[str, Any]

WAYS = {"in": "payer", "out": "payee"}
WIDTH, HEIGHT, MARGIN = 940, 70, 18  # of the chart; the height is one way's
COLOURS = {"in": f"#{bytes(EARLY).hex()}", "out": f"#{bytes(LATE).hex()}"}


class Section(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: list[list[str]]
    numeric: Sequence[int] = ()


def sections(account: Fields) -> Iterator[Section]:
    """Those that have rows."""
    every = [
        _columns(account),
        _totals(account),
        _ends(account),
        _patterns(account),
        *(_counterparties(account, way) for way in WAYS),
        _activity(account),
    ]
    return (each for each in every if each.rows)


def page(account: Fields, graph: str) -> str:
    title = f"Account {account['id']}"
    made = f"AGIS {account['release']}, graph {graph} {account['graph_version'][:12]}."
    style = "quiet" if account["complete"] else "warning"
    parts = [tag("h1", title), tag("p", made, class_="quiet")]
    parts += (tag("p", note, class_=style) for note in account["notes"])
    for each in sections(account):
        chart = _chart(account) if each.title.startswith("Activity") else None
        rows = tag("div", table(each.headers, each.rows, each.numeric), class_="rows")
        parts.append(tag("section", tag("h2", each.title), chart, rows))
    return document(title, tag("article", *parts, class_="profile"))


def _columns(account: Fields) -> Section:
    own = {name: value for name, value in account["columns"].items() if value}
    return Section("In the accounts file", list(own), [list(own.values())] if own else [])


def _totals(account: Fields) -> Section:
    headers, rows = ["", "payments", "accounts", *_sum_header(account)], []
    for way in WAYS:
        own = account[way]
        payments, *sums = _flow(account, own)
        written = [_money(own["as_written"])] if "as_written" in own else []
        rows.append([way, payments, f"{own['accounts']:,}", *sums, *written])
    headers += ["as written"] if "as_written" in account["in"] else []
    return Section("Totals", headers, rows, range(1, len(headers)))


def _ends(account: Fields) -> Section:
    headers, rows = ["", "account"], []
    for end in ("first", "last") if account["first"] else ():
        own = account[end]
        date = {"date": own["date"]} if "date" in own else {}
        other = f"{'from' if own['way'] == 'in' else 'to'} {own['id']}"
        headers[2:] = [*date, *own["values"]]
        rows.append([end, other, *date.values(), *own["values"].values()])
    return Section("First and last payment", headers, rows)


def _patterns(account: Fields) -> Section:
    terms = ", ".join(f"{name} {value}" for name, value in account["pattern_options"].items())
    rows = [
        [each["meaning"], f"{'at least ' if each['at_least'] else ''}{each['count']:,}"]
        for each in account["patterns"]
    ]
    return Section(f"Patterns ({terms})" if terms else "Patterns", ["", "count"], rows, [1])


def _counterparties(account: Fields, way: str) -> Section:
    own, noun = account[way], WAYS[way]
    some = f"{len(own['main']):,} of " if len(own["main"]) < own["accounts"] else ""
    title = f"{some}{counted(own['accounts'], noun)}, by {own['ranked_by']}"
    rows = [[each["id"], *_flow(account, each)] for each in own["main"]]
    return Section(title, [noun, "payments", *_sum_header(account)], rows, [1, 2])


def _activity(account: Fields) -> Section:
    names = [f"{name} {way}" for way in WAYS for name in ("payments", *_sum_header(account))]
    rows = [
        [each["start"], *_flow(account, each["in"]), *_flow(account, each["out"])]
        for each in account["activity"]
        if each["in"]["payments"] or each["out"]["payments"]
    ]
    return Section(f"Activity by {account['period']}", ["from", *names], rows, range(1, 5))


def _sum_header(account: Fields) -> list[str]:
    return [account["amount"]] if account["amount"] else []


def _flow(account: Fields, flow: Fields) -> list[str]:
    return [f"{flow['payments']:,}", *([_money(flow["sums"])] if account["amount"] else [])]


def _money(sums: Mapping[str, str]) -> str:
    """With every digit."""
    return "; ".join(f"{Decimal(total):,f} {name}".strip() for name, total in sums.items())


def _chart(account: Fields) -> Markup:
    """Payments in rise from the axis, and payments out hang from it."""
    activity, axis = account["activity"], MARGIN + HEIGHT
    most = max(each[way]["payments"] for each in activity for way in WAYS)
    step, bottom = WIDTH / len(activity), 2 * axis - 4
    marks = [
        tag("line", x1=0, x2=WIDTH, y1=axis, y2=axis, stroke="currentColor"),
        _label(f"payments in above, out below; the longest bar is {most:,}", 0, 12),
        _label(activity[0]["start"], 0, bottom),
        _label(activity[-1]["start"], WIDTH, bottom, "end"),
    ]
    for at, each in enumerate(activity):
        for way in (way for way in WAYS if each[way]["payments"]):
            height = max(HEIGHT * each[way]["payments"] / most, 1.0)
            box = {"x": (at + 0.1) * step, "y": axis - height if way == "in" else axis}
            said = tag(
                "title", f"{each['start']}: {counted(each[way]['payments'], 'payment')} {way}"
            )
            marks.append(
                tag("rect", said, **box, width=0.8 * step, height=height, fill=COLOURS[way])
            )
    chart = tag("svg", *marks, viewBox=f"0 0 {WIDTH} {2 * axis}", role="img", aria_label="Activity")
    return tag("div", chart, class_="timeline")


def _label(text: str, x: int, y: int, anchor: str = "start") -> Markup:
    return tag("text", text, x=x, y=y, text_anchor=anchor, font_size=12, fill="currentColor")
