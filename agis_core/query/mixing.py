"""Notice a query that compares or adds amounts without regard to their currencies."""

from collections.abc import Iterator, Mapping, Sequence

from agis_core.graph.currencies import (
    currency_place,
    is_amount,
    likeliest_amount,
    stored_currencies,
)
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import NUMBER, Schema
from agis_core.query.bound_pattern import bind_pattern
from agis_core.query.conditions.binding import Binder
from agis_core.query.conditions.predicates import (
    EACH,
    FALSE,
    BoundComparison,
    Kind,
    Predicate,
    Term,
)
from agis_core.query.conditions.tree import ANY_SIGN, EQUAL, NULL, Junction, conjuncts
from agis_core.query.history import ENDS, place_of
from agis_core.query.match_options import MatchOptions

CONSTANT = None  # stands among terms that are known to equal one
Equals = list[set[Term | None]]


class Mixing:
    """Where a query would mix currencies, if there are several."""

    def __init__(self, graph: Graph, options: MatchOptions, stored: Graph | None = None) -> None:
        """`stored` is the version of which `graph` is a live view."""
        places: dict[int, list[str]] = {}  # by the column of amounts, what mixes them
        for amount, what in dict.fromkeys(_found(graph, options)):
            places.setdefault(amount, []).append(what)
        self._mixed = [
            (currencies, " and ".join(own))
            for amount, own in places.items()
            if (currencies := stored_currencies(stored or graph, amount))
        ]

    def notes(self, fresh: Sequence[Mapping[str, str]] = ()) -> list[str]:
        """`fresh` are payments, as text, that may not be stored yet."""
        notes = []
        for own, what in self._mixed:
            names = {*own.names.values(), *(each[own.column] for each in fresh if each[own.amount])}
            if len(names) > 1:
                notes.append(own._replace(names=dict(enumerate(names))).note(what))
        return notes


def _found(graph: Graph, options: MatchOptions) -> Iterator[tuple[int, str]]:
    payments, motif = payments_of(graph), options.motifs[-1]
    schema = payments.schema
    if all(_currency_of(schema, at) is None for at in range(len(schema.columns))):
        return
    if options.conditions or any(edge.conditions for edge in motif.edges):
        whole = Junction(True, bind_pattern(graph, options, motif).predicates)
        yield from ((at, "the conditions") for at in _compared(schema, whole, []))
    for name, history in options.histories.items():
        whole = Junction(True, tuple(map(Binder(graph, payments, ENDS).bind, history.conditions)))
        yield from ((at, f"let {name}") for at in _compared(schema, whole, []))
        amount = place_of(payments, history) if history.column else None
        if amount is not None and (place := _currency_of(schema, amount)) is not None:
            fixed = {Term(Kind.VALUE, EACH, place), CONSTANT}
            if not any(fixed <= group for group in _with_equalities([], whole)):
                yield amount, f"let {name}"


def _currency_of(schema: Schema, place: int) -> int | None:
    """A condition may read any number, so here its name must show that it is money."""
    name = schema.columns[place].name
    paid = likeliest_amount([each.name for each in schema.columns if each.kind == NUMBER])
    return currency_place(schema, place) if name == paid or is_amount(name) else None


def _compared(schema: Schema, predicate: Predicate, equals: Equals) -> Iterator[int]:
    """The columns of amounts that it mixes, given the terms that are known to be equal."""
    if FALSE in conjuncts(predicate):  # as for a currency that the graph lacks
        return
    if isinstance(predicate, Junction):
        equals = _with_equalities(equals, predicate)
        for part in predicate.parts:
            yield from _compared(schema, part, equals)
    elif predicate.signs not in (NULL, ANY_SIGN):
        yield from _mixed_in(schema, predicate, equals)


def _mixed_in(schema: Schema, comparison: BoundComparison, equals: Equals) -> list[int]:
    """Amounts may be compared in one currency, and with anything else only in a known one."""
    terms = [term for term, factor in comparison.terms if factor]
    currencies = {
        term: term._replace(column=place)
        for term in terms
        if term.kind == Kind.VALUE and term.column < len(schema.columns)
        if (place := _currency_of(schema, term.column)) is not None
    }
    needed: set[Term | None] = {*currencies.values()}
    if comparison.constant or len(currencies) < len(terms):
        needed.add(CONSTANT)
    if len(needed) < 2 or any(needed <= group for group in equals):
        return []
    return [term.column for term in currencies]


def _with_equalities(equals: Equals, predicate: Predicate) -> Equals:
    for each in conjuncts(predicate):
        if isinstance(each, Junction) or each.signs != EQUAL:
            continue
        group: set[Term | None] = {term for term, _ in each.terms}
        if len(group) == 1:
            group.add(CONSTANT)
        elif each.constant or sorted(factor for _, factor in each.terms) != [-1, 1]:
            continue
        joined = group.union(*(other for other in equals if other & group))
        equals = [*(other for other in equals if not other & group), joined]
    return equals
