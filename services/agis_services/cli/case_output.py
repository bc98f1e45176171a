"""A scan's first cases, written for people."""

from agis_core.figures import counted
from agis_core.report.case import Case, payments_of, sentences
from agis_core.report.values import cell, totals_text
from agis_core.scan.cases import Cases
from agis_services.cli.terminal import print_records, say

SHOWN, NAMED = 10, 6


def print_cases(cases: Cases) -> None:
    more = f"; the first {SHOWN} are:" if len(cases) > SHOWN else "."
    say(counted(len(cases), "case") + more)
    for case in cases[:SHOWN]:
        _print_summary(case)
        paid = (str(row[end]) for row in case.payments for end in ("payer", "payee"))
        names = list(dict.fromkeys(paid))
        rest = f" and {len(names) - NAMED:,} more" if len(names) > NAMED else ""
        say(f"    {', '.join(names[:NAMED])}{rest}")


def print_case(case: Case, *, with_rows: bool) -> None:
    _print_summary(case)
    if with_rows:
        print_records([{name: cell(row[name]) for name in row} for row in case.payments], indent=4)


def _print_summary(case: Case) -> None:
    facts = [counted(len(case.accounts), "account"), counted(len(case.payments), "payment")]
    if totals := totals_text(payments_of(case)):
        facts.append(f"total {' and '.join(totals)}")
    known_as = ", ".join(str(each) for each in (case.id, case.change) if each)
    say(
        f"{case.rank:>2}. score {case.score:.1f}: {', '.join(facts)}{known_as and f' ({known_as})'}"
    )
    for sentence in sentences(case):
        say(f"    {sentence}")
