"""The report: one page, whose script only sorts, searches and shows what is written here."""

import base64
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from typing import Any

from agis_core.figures import counted
from agis_core.report import case as shown
from agis_core.report import values
from agis_core.report.case import Case
from agis_core.report.markup import Markup, joined, table, tag

About = Mapping[str, Any]

MOST_CASES, OVERVIEW_CASES = 1000, 20
HEADERS = ("rank", "score", "rules", "accounts", "payments", "total", "start")


def report(cases: Sequence[Case], about: About, title: str) -> str:
    style, script = (Markup((files(__package__) / n).read_text()) for n in ("page.css", "page.js"))
    # Even if some text did get through as markup, it could neither run nor fetch anything.
    policy = f"default-src 'none'; style-src {_hash(style)}; script-src {_hash(script)}"
    title = f"Cases in {title}" if title else "Cases"
    head = (
        Markup('<meta charset="utf-8">'),
        Markup(f'<meta http-equiv="Content-Security-Policy" content="{policy}">'),
        Markup('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", title),
        tag("style", style),
    )
    body = (
        tag("header", tag("h1", title), *_summary(len(cases), about)),
        tag(
            "main", _list(cases), tag("article", tag("p", _empty(cases), class_="empty"), id="case")
        ),
        *map(_details, cases),
        tag("script", script),
    )
    return "<!doctype html>\n" + tag("html", tag("head", *head), tag("body", *body), lang="en")


def overview(cases: Sequence[Case], about: About) -> str:
    """The first cases as a table, for a notebook."""
    rows = ([text for text, _ in _cells(case)] + [case.reason] for case in cases)
    return str(joined([*_summary(len(cases), about), table([*HEADERS, "reason"], rows)]))


def _empty(cases: Sequence[Case]) -> str:
    return "Showing a case needs JavaScript." if cases else "No rule found a match."


def _summary(listed: int, about: About) -> Iterator[Markup]:
    summary, options = about["summary"], about["asked"]["options"]
    terms = [f"{name} {options[name]}" for name in ("within", "order", "per") if name in options]
    terms += [name for name in ("ties", "induced") if options.get(name)]
    terms += [f"at {name}={own}" for name, own in options.get("at", {}).items()]
    terms += [f"where {text}" for text in options.get("where", ())]
    whole = (
        f"{counted(summary['payments'], 'payment')} among {counted(summary['accounts'], 'account')}"
    )
    first = f"The first {listed:,} of " * (listed < summary["cases"])
    yield tag(
        "p", ", ".join([f"{first}{counted(summary['cases'], 'case')} in {whole}", *terms]), "."
    )
    matches = ", ".join(f"{name} {count:,}" for name, count in summary["matches"].items())
    made = f"AGIS {about['release']}, graph {about['graph_version'][:12]}."
    yield tag("p", f"Matches: {matches}. {made}", class_="quiet")
    for note in about["notes"]:
        yield tag("p", note, class_="quiet" if about["complete"] else "warning")


def _cells(case: Case) -> list[tuple[str, float | None]]:
    """Under HEADERS: what is shown, and the number by which it is sorted."""
    start = shown.period(case)[0]
    return [
        (str(case.rank), case.rank),
        (f"{case.score:.1f}", case.score),
        (", ".join(case.rules), None),
        (f"{len(case.accounts):,}", len(case.accounts)),
        (f"{len(case.payments):,}", len(case.payments)),
        ("" if case.total is None else values.short_money(case.total), case.total or 0),
        (values.cell(start).partition(" ")[0], values.number_of(start)),
    ]


def _list(cases: Sequence[Case]) -> Markup:
    def row(case: Case) -> Markup:
        cells = (
            tag("td", text, title=text) if key is None else tag("td", text, data_key=repr(key))
            for text, key in _cells(case)
        )
        return tag("tr", *cells, data_rank=case.rank)

    search = Markup(
        '<input id="search" type="search" aria-label="Search" '
        'placeholder="Search accounts, rules and payments">'
    )
    rows = table([tag("button", name) for name in HEADERS], map(row, cases), id="cases")
    tools = tag("div", search, tag("output", id="found"), class_="tools")
    return tag("nav", tools, tag("div", rows, class_="scroll", tabindex=0))


def _details(case: Case) -> Markup:
    facts = {
        "score": f"{case.score:.1f}",
        "accounts": f"{len(case.accounts):,}",
        "payments": f"{len(case.payments):,}",
        "total": values.money(case.total),
        "span": values.between(*shown.period(case)),
    }
    pairs = (tag("div", tag("dt", name), tag("dd", text)) for name, text in facts.items() if text)
    # The accounts of rows that are not shown can be searched for all the same.
    unseen = case.accounts if len(case.payments) > shown.MOST_ROWS else ()
    return tag(
        "template",
        tag("h2", shown.heading(case)),
        tag("p", case.reason, class_="reason"),
        tag("dl", *pairs),
        *shown.parts(case),
        tag("ul", *(tag("li", account) for account in unseen), hidden="") if unseen else None,
        id=f"case-{case.rank}",
    )


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
