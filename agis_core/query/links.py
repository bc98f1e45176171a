"""Which of a pattern's edges are links, such as a shared device, which have no time."""

from collections.abc import Sequence

from agis_core.graph.payments import Payments
from agis_core.query.conditions.predicates import Kind, Predicate, Term
from agis_core.query.conditions.tree import EQUAL, Junction
from agis_core.query.pattern.motif import Motif


def with_links(motif: Motif, payments: Payments, predicates: Sequence[Predicate]) -> Motif:
    """An edge is a link if the conditions leave it no other type."""
    links = link_codes(payments)
    edges = list(motif.edges)
    for at, edge in enumerate(edges if links else ()):
        types = _types_of(at, payments, predicates)
        edges[at] = edge._replace(is_link=types is not None and types <= links)
    return motif._replace(edges=tuple(edges))


def passes_over_links(motif: Motif, payments: Payments, predicates: Sequence[Predicate]) -> bool:
    """Whether some edge needs a time, though its conditions would let it be a link."""
    allowed = (_types_of(at, payments, predicates) for at in motif.timed)
    return any(types is None or types & link_codes(payments) for types in allowed)


def link_codes(payments: Payments) -> set[int]:
    codes = map(payments.code_of, payments.schema.links)
    return {code for code in codes if code is not None}


def _types_of(edge: int, payments: Payments, predicates: Sequence[Predicate]) -> set[int] | None:
    if (column := payments.schema.type_place) is None:
        return None
    return values_of(Term(Kind.VALUE, edge, column), Junction(True, tuple(predicates)))


def values_of(term: Term, predicate: Predicate) -> set[int] | None:
    """All that the predicate allows, if it names them."""
    if not isinstance(predicate, Junction):
        is_named = predicate.terms == ((term, 1),) and predicate.signs == EQUAL
        return {-predicate.constant} if is_named else None
    parts = [values_of(term, part) for part in predicate.parts]
    named = [values for values in parts if values is not None]
    if predicate.is_all:
        return set.intersection(*named) if named else None
    return set[int]().union(*named) if len(named) == len(parts) else None
