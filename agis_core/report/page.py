"""The report: one page, whose script only sorts, searches and shows what is written here."""

import base64
import hashlib
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.resources import files
from typing import Any

from agis_core.figures import counted
from agis_core.json_text import json_text
from agis_core.report import case as shown
from agis_core.report import values
from agis_core.report.case import Case
from agis_core.report.markup import Markup, joined, table, tag, visible

About = Mapping[str, Any]

MOST_CASES, OVERVIEW_CASES = 1000, 20
MOST_LARGE = 100_000  # payments, in all, of the large cases that a report holds whole
HEADERS = ("rank", "score", "change", "rules", "accounts", "payments", "total", "start")

_SEARCH = Markup(
    '<input id="account" type="search" autocomplete="off" aria-label="Account" '
    'placeholder="An account\'s whole id">'
    '<input id="text" type="search" autocomplete="off" aria-label="Text" '
    'placeholder="Words anywhere in a case">'
)
_EXPORTS = {"print": "Print", "save-page": "Save as a page", "save-rows": "Save rows as CSV"}


def report(cases: Sequence[Case], about: About, title: str, csv: Callable[[int], bytes]) -> str:
    """`csv` gives the rows of the case at a place."""
    title, templates, room = f"Cases in {title}" if title else "Cases", [], MOST_LARGE
    for place, case in enumerate(cases):
        cost = len(case.payments) if len(case.payments) > shown.MOST_ROWS else 0
        templates.append(_template(case, about, csv(place) if cost <= room else None))
        room -= cost if cost <= room else 0
    buttons = (tag("button", text, id=name) for name, text in _EXPORTS.items())
    empty = "Showing a case needs JavaScript." if cases else "No rule found a match."
    opened = tag("article", tag("p", empty, class_="empty"), id="case")
    return document(
        title,
        tag("header", tag("h1", title), *_summary(len(cases), about)),
        tag(
            "main",
            _list(cases, about["summary"]["cases"] - len(cases)),
            tag("section", tag("div", *buttons, id="exports", hidden=""), opened),
        ),
        *templates,
        script=_source("page.js"),
    )


def case_page(case: Case, about: About) -> str:
    """All of one case, and nothing of any other."""
    return document(shown.heading(case), tag("article", _details(case, about, len(case.payments))))


def document(title: str, *body: Markup | None, script: Markup | None = None) -> str:
    style = _source("page.css")
    # Even if some text did get through as markup, it could neither run nor fetch anything.
    policy = f"default-src 'none'; style-src {_hash(style)}"
    policy += f"; script-src {_hash(script)}" if script else ""
    head = (
        Markup('<meta charset="utf-8">'),
        Markup(f'<meta http-equiv="Content-Security-Policy" content="{policy}">'),
        Markup('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", title),
        tag("style", style),
    )
    content = tag("body", *body, tag("script", script) if script else None)
    return "<!doctype html>\n" + tag("html", tag("head", *head), content, lang="en")


def overview(cases: Sequence[Case], about: About) -> str:
    """The first cases as a table, for a notebook."""
    headers = _headers(cases)
    rows = ([*(_cells(case)[name][0] for name in headers), case.reason] for case in cases)
    return str(joined([*_summary(len(cases), about), table([*headers, "reason"], rows)]))


def _summary(listed: int, about: About) -> Iterator[Markup]:
    summary, options = about["summary"], about["asked"]["options"]
    terms = [f"{name} {options[name]}" for name in ("within", "order", "per") if name in options]
    terms += [name for name in ("ties", "induced") if options.get(name)]
    terms += [f"at {name}={own}" for name, own in options.get("at", {}).items()]
    terms += [f"let {name}={text}" for name, text in options.get("let", {}).items()]
    terms += [f"where {text}" for text in options.get("where", ())]
    whole = (
        f"{counted(summary['payments'], 'payment')} among {counted(summary['accounts'], 'account')}"
    )
    first = f"The first {listed:,} of " if listed < summary["cases"] else ""
    yield tag(
        "p", ", ".join([f"{first}{counted(summary['cases'], 'case')} in {whole}", *terms]), "."
    )
    matches = ", ".join(f"{name} {count:,}" for name, count in summary["matches"].items() if count)
    facts = f"Matches: {matches or 'none'}. A score is in bits of surprise. {_made(about)}"
    yield tag("p", facts, class_="quiet")
    for note in about["notes"]:
        yield tag("p", note, class_="quiet" if about["complete"] else "warning")


def _made(about: About) -> str:
    return f"AGIS {about['release']}, graph {about['graph_version'][:12]}."


def _headers(cases: Sequence[Case]) -> list[str]:
    return [name for name in HEADERS if name != "change" or any(case.change for case in cases)]


def _cells(case: Case) -> dict[str, tuple[str, Any]]:
    """What is shown under each header, and what it is sorted by."""
    start, payments, rules = shown.period(case)[0], shown.payments_of(case), ", ".join(case.rules)
    totals = [*values.totals(payments).items()]
    return {
        "rank": (str(case.rank), case.rank),
        "score": (f"{case.score:.1f}", case.score),
        "change": (case.change or "", case.change or ""),
        "rules": (rules, rules),
        "accounts": (f"{len(case.accounts):,}", len(case.accounts)),
        "payments": (f"{len(payments):,}", len(payments)),
        # Only totals in one currency are compared.
        "total": (values.short_total(payments), totals if len(totals) == 1 else []),
        "start": (values.cell(start).partition(" ")[0], values.number_of(start)),
    }


def _list(cases: Sequence[Case], unlisted: int) -> Markup:
    headers, cells = _headers(cases), [*map(_cells, cases)]
    # The script sorts by these places, so that it need not read a number of 78 digits.
    places = {name: _places([each[name][1] for each in cells]) for name in headers}

    def row(at: int, case: Case) -> Markup:
        whole = {"rules": cells[at]["rules"][0]}
        whole["total"] = "; ".join(values.totals_text(shown.payments_of(case)))
        own = (
            tag("td", cells[at][n][0], class_=n, title=whole.get(n), data_key=places[n][at])
            for n in headers
        )
        return tag("tr", *own, data_rank=case.rank, data_id=case.id)

    head = tag("tr", *(tag("th", tag("button", name), class_=name) for name in headers))
    body = tag("tbody", *(row(at, case) for at, case in enumerate(cases)))
    unsearched = f"Not in this report, and so not searched: {counted(unlisted, 'weaker case')}."
    found = tag("output", id="found"), tag("span", unsearched) if unlisted else None
    return tag(
        "nav",
        tag("div", _SEARCH, class_="tools"),
        tag("p", *found, class_="quiet"),
        tag("div", tag("table", tag("thead", head), body, id="cases"), class_="scroll", tabindex=0),
    )


def _places(keys: Sequence[Any]) -> list[int]:
    ordered = sorted(keys)
    return [bisect_left(ordered, key) for key in keys]


def _template(case: Case, about: About, csv: bytes | None) -> Markup:
    """With `csv`, the case is whole and can be exported."""
    # An id is found as it was given, and as it is shown.
    ids = dict.fromkeys(form(each) for each in case.accounts for form in (str, visible))
    elsewhere = f"To print or export all of this case, use agis scan --case {case.rank}."
    return tag(
        "template",
        None if csv else tag("p", elsewhere, class_="warning"),
        _details(case, about, len(case.payments) if csv else shown.MOST_ROWS),
        id=f"case-{case.rank}",
        data_accounts=json_text([*ids], (", ", ": ")),
        data_csv=csv and base64.b64encode(csv).decode(),
    )


def _details(case: Case, about: About, most_rows: int) -> Markup:
    """The scan's options and notes may name other accounts, so they are not repeated here."""
    caveat = "" if about["complete"] else " The scan was not complete; its notes say why."
    return joined(
        [
            tag("h2", shown.heading(case)),
            *shown.parts(case, most_rows),
            tag("footer", _made(about), caveat, class_="quiet"),
        ]
    )


def _source(name: str) -> Markup:
    return Markup((files(__package__) / name).read_text("utf-8"))


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
