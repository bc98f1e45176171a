"""Where a graph's own values keep a query from finding what its author would expect."""

from agis_core.graph.graph import Graph
from agis_core.graph.store import read_as
from agis_core.query.conditions.binding import Binder
from agis_core.query.conditions.columns import owners_in
from agis_core.query.history import with_history_columns
from agis_core.query.match_options import MatchOptions

MANY_TIES = 0.02


def notes_on_data(graph: Graph, options: MatchOptions) -> list[str]:
    return _on_letter_case(graph, options) + _on_ties(graph, options)


def _on_letter_case(graph: Graph, options: MatchOptions) -> list[str]:
    motif, width = options.motifs[-1], options.description.width
    texts = [*options.conditions, *(text for edge in motif.edges for text in edge.conditions)]
    if not texts:
        return []
    payments = with_history_columns(graph, options.histories)
    binder = Binder(graph, payments, owners_in(motif, width and width.centre))
    binder.notes = notes = list[str]()
    for text in texts:
        binder.bind(text)
    return list(dict.fromkeys(notes))


def _on_ties(graph: Graph, options: MatchOptions) -> list[str]:
    share = read_as(graph).get("tied", 0)
    if share < MANY_TIES or options.ties or not options.motifs[-1].ordered_pairs(options.order):
        return []
    return [
        f"About {share:.0%} of the payments leave an account at the same time as another reaches "
        "it, so neither comes first; allow that with --ties, or read the file with --sequence "
        "and a column that orders them."
    ]
