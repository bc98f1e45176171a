"""Confine a query to a graph's last days."""

from typing import NamedTuple

from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.recent import ticks_a_day
from agis_core.graph.schema import DATE, LATEST
from agis_core.query.pattern.cypher import quoted


class LastDays(NamedTuple):
    condition: str  # it names a fixed time, so a job that holds it can be repeated
    ahead: int  # payments that meet it, but are dated too far ahead to count the days back from


def last_days(graph: Graph, days: float) -> LastDays:
    # These load numba, and most who import this have no standing count of the last days.
    from agis_core.prepare.appending.overlay import Overlay
    from agis_core.prepare.appending.retention import KeptTimes

    payments = payments_of(graph.outline)
    column = payments.schema.time
    ticks_a_day(column)  # which refuses a graph that has no dates
    assert column is not None
    times = KeptTimes(Overlay(graph).additions)
    start, ahead = times.horizon(days)
    start = max(start, times.earliest)
    if start == LATEST:  # no payment has a time
        start = 0
    quote = "'" if column.kind == DATE else ""
    condition = f"`{column.name}` >= {quote}{payments.shown(column, start)}{quote}"
    if (schema := payments.schema).type_place is not None:
        condition += f" or `{schema.type_column}` in ({', '.join(map(quoted, schema.links))})"
    return LastDays(condition, ahead)
