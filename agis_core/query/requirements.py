"""What a question needs of its graph. `asked` names the question, as in "a trace"."""

from agis_core.errors import InputError
from agis_core.graph.graph import Graph
from agis_core.graph.payments import Payments
from agis_core.graph.schema import Column
from agis_core.query.conditions.columns import OUTDATED


def require_times(payments: Payments, asked: str) -> Column:
    if payments.is_outdated:
        raise InputError(OUTDATED)
    if (time := payments.schema.time) is None:
        raise InputError(
            f"The graph has no times, which {asked} needs; name their column with --time, "
            "and a file's columns with --columns if it has no header."
        )
    if time.fault:
        raise InputError(time.fault)
    return time


def require_direction(graph: Graph, asked: str) -> None:
    if not graph.directed:
        raise InputError(
            f"The graph is undirected, and {asked} must know who paid whom; use a directed graph."
        )
