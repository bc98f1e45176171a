"""Confine a query to a graph's last days."""

import numpy as np

from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.recent import find_horizon
from agis_core.graph.schema import DATE, LATEST, NO_TIME
from agis_core.payments.rows import rows_of
from agis_core.query.pattern.cypher import quoted


def recent_condition(graph: Graph, days: float) -> str:
    """It names a fixed time, so a job that holds it can be repeated."""
    payments = payments_of(graph)
    column = payments.schema.time
    times = rows_of(graph).times() if payments.lists else None
    parts = [] if times is None else np.array_split(times, 1 + len(times) // 2**22)
    start = find_horizon(days, column, parts, sum(map(len, parts))).start
    assert column is not None and times is not None
    start = max(start, int(times.min(where=times != NO_TIME, initial=LATEST)))
    if start == LATEST:  # no payment has a time
        start = 0
    quote = "'" if column.kind == DATE else ""
    recent, schema = (
        f"`{column.name}` >= {quote}{payments.shown(column, start)}{quote}",
        payments.schema,
    )
    if schema.type_place is None:
        return recent
    return f"{recent} or `{schema.type_column}` in ({', '.join(map(quoted, schema.links))})"
