"""A scan's first cases, written for people."""

from agis_core.figures import counted
from agis_core.report.values import money
from agis_core.scan.cases import Cases
from agis_services.cli.terminal import say

SHOWN, NAMED = 10, 6


def print_cases(cases: Cases) -> None:
    more = f"; the first {SHOWN} are:" if len(cases) > SHOWN else "."
    say(counted(len(cases), "case") + more)
    for case in cases[:SHOWN]:
        sizes = [counted(len(case.accounts), "account"), counted(len(case.payments), "payment")]
        total = [f"total {money(case.total)}"] * (case.total is not None)
        say(f"{case.rank:>2}. score {case.score:.1f}: {', '.join(sizes + total)}")
        say(f"    {case.reason}")
        paid = (str(row[end]) for row in case.payments for end in ("payer", "payee"))
        names = list(dict.fromkeys(paid))
        rest = f" and {len(names) - NAMED:,} more" * (len(names) > NAMED)
        say(f"    {', '.join(names[:NAMED])}{rest}")
