"""A scan's first cases, written for people."""

from pathlib import Path

from agis_core.figures import counted, percent
from agis_core.report.case import Case, payments_of, sentences
from agis_core.report.values import cell, totals_text
from agis_core.scan.cases import Cases
from agis_core.scan.measurement import FIRST, Measurement
from agis_services.cli.terminal import note, print_records, say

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


def show_measurement(found: Measurement, plot: Path | None) -> None:
    first, ranks, missed = found.is_true[:FIRST], found.ranks, found.missed
    known = "known" if found.unit == "payment" else "from or to a known account"
    say()
    say(
        f"True: {sum(first)} of the first {counted(len(first), 'case')} "
        f"({percent(found.true_share(), 3)}). A case is true if most of its payments are {known}."
    )
    say(
        f"Caught: {round(found.caught * found.known):,} of "
        f"{counted(found.known, f'known {found.unit}')} ({percent(found.caught, 3)}), "
        f"among the first {counted(found.known, found.unit)} that the cases show."
    )
    if found.touched is not None:
        say(
            f"Touched: {len(ranks) - len(missed):,} of {counted(len(ranks), 'scheme')} "
            f"({percent(found.touched, 3)}), by a true case among the first {found.depth:,}."
        )
    if missed:
        named = (f"{name} (case {ranks[name]})" if ranks[name] else name for name in missed)
        say(f"Missed: {', '.join(named)}")
    for line in found.notes:
        note(line)
    if plot:
        from agis_services.cli.charts import plot_measurement

        plot_measurement(found, plot)
        note(f"Drew {plot}.")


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
