"""Who holds a trace's money, written for people."""

from agis_core.report import flow
from agis_core.tables.metadata import about_of
from agis_core.tracing.trace import Trace
from agis_services.cli.terminal import note, print_table, say

SHOWN = 10


def print_trace(found: Trace) -> None:
    about = about_of(found.table)
    say(f"{flow.headline(about)}.")
    print_table(*flow.account_rows(found.accounts[:SHOWN], about), right=(*flow.SUMS, "hops"))
    if len(found.accounts) > SHOWN:
        say(f"These are the {SHOWN} with the most; --accounts writes all.")
    note(flow.rounding_note(about))
