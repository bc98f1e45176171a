"""Confine a query to a graph's last days."""

from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.recent import start_of_last
from agis_core.graph.schema import DATE, LATEST, NO_TIME
from agis_core.query.pattern.cypher import quoted


def recent_condition(graph: Graph, days: float) -> str:
    """It names a fixed time, so a job that holds it can be repeated."""
    payments = payments_of(graph)
    column, lists = payments.schema.time, payments.lists
    times = lists.entries["time"][: lists.payments] if lists else None
    start = start_of_last(days, column, NO_TIME if times is None else int(times.max()))
    assert column is not None and times is not None
    start = max(start, int(times.min(where=times != NO_TIME, initial=LATEST)))
    if start == LATEST:  # no payment has a time
        start = 0
    quote = "'" * (column.kind == DATE)
    recent, schema = (
        f"`{column.name}` >= {quote}{payments.shown(column, start)}{quote}",
        payments.schema,
    )
    if schema.type_place is None:
        return recent
    return f"{recent} or `{schema.type_column}` in ({', '.join(map(quoted, schema.links))})"
