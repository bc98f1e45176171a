"""Confine a query to a graph's last days."""

from typing import NamedTuple

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.recent import find_horizon
from agis_core.graph.schema import DATE, LATEST, NO_TIME
from agis_core.payments.rows import rows_of
from agis_core.query.pattern.cypher import quoted


class LastDays(NamedTuple):
    condition: str  # it names a fixed time, so a job that holds it can be repeated
    ahead: int  # payments that meet it, but are dated too far ahead to count the days back from


def last_days(graph: Graph, days: float) -> LastDays:
    payments = payments_of(graph)
    column = payments.schema.time
    times = rows_of(graph).times() if payments.lists else None
    parts = [] if times is None else np.array_split(times, 1 + len(times) // 2**22)
    start, ahead = find_horizon(days, column, parts, sum(map(len, parts)))
    assert column is not None and times is not None
    start = max(start, int(times.min(where=times != NO_TIME, initial=LATEST)))
    if start == LATEST:  # no payment has a time
        start = 0
    quote = "'" if column.kind == DATE else ""
    condition = f"`{column.name}` >= {quote}{payments.shown(column, start)}{quote}"
    if (schema := payments.schema).type_place is not None:
        condition += f" or `{schema.type_column}` in ({', '.join(map(quoted, schema.links))})"
    return LastDays(condition, ahead)
