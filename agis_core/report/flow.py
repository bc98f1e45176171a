"""A trace as one page: who holds the money, and its largest flows."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from agis_core.figures import counted
from agis_core.report import values
from agis_core.report.case import rows_table
from agis_core.report.drawing import drawing
from agis_core.report.markup import Markup, table, tag
from agis_core.report.page import document

if TYPE_CHECKING:
    import pyarrow as pa

About = Mapping[str, Any]
Pair = tuple[str, str]

TIME = 3  # the column of a trace's payments after payer, payee and carried
MOST_PAIRS, MOST_ROWS = 24, 200
SUMS = ("holds", "received", "dust")


def headline(about: About) -> str:
    summary, asked = about["summary"], about["asked"]
    sums = (_rounded(summary[name], about) for name in ("traced", "dust"))
    traced, dust = (values.money(each, summary["base"] or "") for each in sums)
    starts = counted(summary["starts"], "payment")
    way = "came through" if asked["backward"] else "reached"
    return (
        f"{traced} in {starts} {way} {counted(summary['accounts'], 'account')} "
        f"under the policy {asked['policy']}; {dust} is dust"
    )


def rounding_note(about: About) -> str:
    return (
        f"Sums are rounded here to {_decimals(about)} decimals; --accounts and --payments are not."
    )


def account_rows(accounts: "pa.Table", about: About) -> tuple[list[str], list[tuple[str, ...]]]:
    """Headers, and rows of text."""
    columns = {name: accounts[name].to_pylist() for name in accounts.column_names}
    columns["stopped"] = ["yes" if each else "" for each in columns["stopped"]]
    if not any(columns["stopped"]):
        del columns["stopped"]
    texts = (_texts(own, about, is_sum=name in SUMS) for name, own in columns.items())
    return list(columns), list(zip(*texts, strict=True))


def page(accounts: "pa.Table", payments: "pa.Table", about: About, title: str) -> str:
    asked, is_backward = about["asked"], about["asked"]["backward"]
    title = f"Where the money {'came from' if is_backward else 'went'}{title and f' in {title}'}"
    terms = (f"{name} {asked[name]}" for name in ("start", "within", "stop_at") if asked[name])
    made = f"AGIS {about['release']}, graph {about['graph_version'][:12]}."
    notice = "quiet" if about["complete"] else "warning"
    flows = _flows(payments, about)
    holders = table(*account_rows(accounts[:MOST_ROWS], about), numeric=(1, 2, 3, 5))
    body = (
        tag("h1", title),
        tag("p", f"{headline(about)}."),
        tag("p", f"Asked with {', '.join(terms)}. {made} {rounding_note(about)}", class_="quiet"),
        *(tag("p", note, class_=notice) for note in about["notes"]),
        tag("div", *_picture(flows, about), class_="drawing"),
        tag("h2", "Whose money it was" if is_backward else "Who holds it"),
        _listing(holders, len(accounts), "account"),
        tag("h2", "The payments that carried it"),
        _carriers(payments, flows, about),
    )
    return document(title, tag("article", *body))


def _flows(payments: "pa.Table", about: About) -> list[values.Payment]:
    """The payments, with what they carried as their amounts."""
    payers, payees, carried, times = (payments[at].to_pylist() for at in range(TIME + 1))
    times = [values.as_moment(time, about["summary"]["ticks_per_second"]) for time in times]
    start, end = values.number_of(times[0]), values.number_of(times[-1])
    whens = ((values.number_of(time) - start) / (end - start or 1) for time in times)
    amounts = map(values.exact, carried)
    return list(map(values.Payment, map(str, payers), map(str, payees), amounts, times, whens))


def _picture(flows: list[values.Payment], about: About) -> Iterator[Markup]:
    by_pair = defaultdict(list)
    for each in flows:
        by_pair[each.payer, each.payee].append(each)
    totals = {pair: values.totals(own)[""] for pair, own in by_pair.items()}
    drawn = []
    for pair in _largest_pairs(flows, totals, about["asked"]["backward"]):
        first, *others = by_pair[pair]  # an arrow's sum is rounded, and not each of its parts
        drawn.append(first._replace(amount=_rounded(totals[pair], about)))
        drawn += (each._replace(amount=Decimal(0)) for each in others)
    yield drawing(drawn)
    legend = "An arrow shows the traced money that its payments carried: blue early, orange late."
    if len(drawn) < len(flows):
        left_out = counted(len(flows) - len(drawn), "payment")
        legend += f" Only the largest flows from the start are drawn, which leaves out {left_out}."
    yield tag("p", legend)


def _largest_pairs(
    flows: list[values.Payment], totals: dict[Pair, Decimal], is_backward: bool
) -> list[Pair]:
    """Each is the largest that goes on from those before it, so that they hang together."""
    onward = defaultdict[str, list[Pair]](list)
    for pair in totals:
        onward[pair[is_backward]].append(pair)
    seen, chosen, frontier = set[str](), list[Pair](), list[Pair]()
    for each in reversed(flows) if is_backward else flows:
        ends = each.payer, each.payee
        if ends[is_backward] not in seen:  # so this is a start payment
            frontier += onward.pop(ends[is_backward], ())
        seen.update(ends)
    while frontier and len(chosen) < MOST_PAIRS:
        chosen.append(pair := max(frontier, key=totals.__getitem__))
        frontier.remove(pair)
        frontier += onward.pop(pair[not is_backward], ())
    return chosen


def _carriers(payments: "pa.Table", flows: list[values.Payment], about: About) -> Markup:
    largest = sorted(range(len(flows)), key=lambda at: flows[at].amount or 0, reverse=True)
    rows = payments.take(sorted(largest[:MOST_ROWS])).to_pylist()
    rows = [row | {"carried": _rounded(row["carried"], about)} for row in rows]
    shown = rows_table(rows, {"amount": "carried", "base": about["summary"]["base"]})
    return _listing(shown, len(flows), "payment")


def _listing(shown: Markup, whole: int, noun: str) -> Markup:
    more = f"These are the {MOST_ROWS} of {counted(whole, noun)} with the most."
    warning = tag("p", more, class_="warning") if whole > MOST_ROWS else None
    return tag("div", warning, shown, class_="rows", id=f"{noun}s")


def _texts(column: list[Any], about: About, *, is_sum: bool) -> list[str]:
    if is_sum:
        return values.aligned([_rounded(each, about) for each in column], is_money=True)
    return list(map(values.cell, column))


def _rounded(number: Decimal | str, about: About) -> Decimal:
    return Decimal(f"{Decimal(number):.{_decimals(about)}f}")


def _decimals(about: About) -> int:
    return max(int(about["summary"]["decimals"]), 2)
