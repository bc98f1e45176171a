"""All that a match of one motif must obey on one graph."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.graph.graph import Graph
from agis_core.graph.payments import Payments, payments_of
from agis_core.graph.schema import Column
from agis_core.query.conditions.binding import Binder, ticks_per_second
from agis_core.query.conditions.columns import OUTDATED, owners_in
from agis_core.query.conditions.predicates import (
    EACH,
    FALSE,
    NEXT,
    PREV,
    Kind,
    Predicate,
    Term,
    comparison_of,
    distinct,
    owners_of,
    renamed,
)
from agis_core.query.conditions.tree import EQUAL, Number, Span, conjuncts, literal
from agis_core.query.history import with_history_columns
from agis_core.query.links import passes_over_links, with_links
from agis_core.query.match_options import MatchOptions
from agis_core.query.pattern.motif import Motif
from agis_core.query.requirements import require_times
from agis_core.query.timing import Timing


class BoundPattern(NamedTuple):
    motif: Motif
    anchors: dict[int, int]  # from vertex to account
    timing: Timing
    predicates: tuple[Predicate, ...]  # all else that must hold, labels included
    slice: tuple[Predicate, ...]  # on the edge EACH: only such payments can be a forbidden edge
    by_accounts: bool
    only_slices: bool = False  # every condition is in `slice`

    @property
    def is_impossible(self) -> bool:
        return self.timing.is_impossible or FALSE in self.predicates


def bind_pattern(graph: Graph, options: MatchOptions, motif: Motif) -> BoundPattern:
    """Raises InputError for what the graph cannot answer."""
    payments, width = with_history_columns(graph, options.histories), options.description.width
    _require_rows(payments, options)
    predicates, on_each, only_slices = _labels(graph, motif), list[Predicate](), True
    if options.conditions or any(edge.conditions for edge in motif.edges):
        binder = Binder(graph, payments, owners_in(motif, width and width.centre))
        texts = (*motif.conditions, *options.where)
        shared = [part for text in texts for part in conjuncts(binder.bind(text))]
        on_each = [each for each in shared if owners_of(each) == ({EACH}, set())]
        only_slices = len(on_each) == len(shared)
        written = [(each, list(range(len(motif.edges)))) for each in shared]
        for at, edge in enumerate(motif.edges):
            written += ((binder.bind(text), [at]) for text in edge.conditions)
        if payments.schema.links:  # which prev and next pass over, and so cannot tell
            unpaired = [each for each in written if not owners_of(each[0])[0] & {PREV, NEXT}]
            motif = with_links(motif, payments, list(_spread(unpaired, motif)))
        predicates += _spread(written, motif)
    timing = _order(motif, options)
    predicates = [predicate for predicate in distinct(predicates) if not timing.absorb(predicate)]
    _close(timing, motif.timed, options, payments.schema.time)
    names = motif.shape.names
    anchors = {names.index(name): graph.account_of(user_id) for name, user_id in options.at.items()}
    known = {vertex: account for vertex, account in anchors.items() if account is not None}
    if len(set(known.values())) < len(anchors):
        predicates.append(FALSE)
    return BoundPattern(
        motif, known, timing, tuple(predicates), tuple(on_each), options.by_accounts, only_slices
    )


def notes_on_links(graph: Graph, options: MatchOptions) -> list[str]:
    payments = payments_of(graph)
    schema = payments.schema
    if not (schema.links and options.needs_times):
        return []
    pattern = bind_pattern(graph, options, options.motifs[-1])
    if not passes_over_links(pattern.motif, payments, pattern.predicates):
        return []
    return [
        "With a window or an order, an edge takes links only if its conditions allow nothing "
        f"else, as `{schema.type_column} = {schema.links[0]}` on that edge does."
    ]


def bind_order(options: MatchOptions, motif: Motif) -> BoundPattern:
    """With only the demands that need no graph. Any accounts stand in for the anchors'."""
    anchors = {motif.shape.names.index(name): account for account, name in enumerate(options.at)}
    return BoundPattern(motif, anchors, _order(motif, options), (), (), options.by_accounts)


def _require_rows(payments: Payments, options: MatchOptions) -> None:
    if options.within is not None or options.order:
        require_times(payments, "an order" if options.within is None else "a window")
    if options.needs_rows and payments.is_outdated:
        raise InputError(OUTDATED)
    if options.needs_rows and payments.lists is None and not options.conditions:
        raise InputError(
            "The graph keeps its pairs of accounts but not its rows; "
            "prepare it with --keep all to count payments."
        )


def _labels(graph: Graph, motif: Motif) -> list[Predicate]:
    return [
        comparison_of([(Term(Kind.LABEL, vertex), 1)], -graph.label_names.index(label), EQUAL)
        for vertex, label in enumerate(motif.shape.labels)
        if label is not None
    ]


def _spread(written: Sequence[tuple[Predicate, list[int]]], motif: Motif) -> Iterator[Predicate]:
    """Each predicate for every one of its edges, or every pair of edges, that it speaks of."""
    for predicate, each in written:
        edges, _ = owners_of(predicate)
        pairs = motif.flow() if edges & {PREV, NEXT} else [(0, 0)]
        for edge, (into, out) in product(each if EACH in edges else [0], pairs):
            places = {at: at for at in edges} | {EACH: edge, PREV: into, NEXT: out}
            yield renamed(predicate, places, range(motif.shape.size))


def _order(motif: Motif, options: MatchOptions) -> Timing:
    timing = Timing(len(motif.edges))
    for earlier, later in motif.ordered_pairs(options.order):
        timing.limit(later, earlier, 0 if options.ties else -1)
    if not timing.close():
        raise InputError(
            "The order contradicts itself, as some payment would come before itself; "
            "allow equal times with --ties, or write first a vertex that is on every cycle."
        )
    return timing


def _close(timing: Timing, timed: list[int], options: MatchOptions, time: Column | None) -> None:
    if not timing.close():
        raise InputError(
            "The order contradicts itself, as some payment would come before itself; "
            "loosen the order or the conditions on times."
        )
    if options.within is not None and timed:
        assert time is not None
        timing.confine(timed, window_of(options.within, time))
    if time is not None and time.has_gaps:
        timing.require_times(timed if options.needs_times else [])


def window_of(within: int | float | str, time: Column) -> int:
    """A duration in the ticks that times are stored in."""
    length = literal(within) if isinstance(within, str) else None
    if isinstance(length, Span):
        units = length.seconds * ticks_per_second(time, length.text)
    else:
        units = length.value if isinstance(length, Number) else Fraction(str(within))
    if time.is_sequenced:
        units = math.floor(units) + Fraction(1, 2)
    return math.floor(units * Fraction(10) ** time.decimals)
