"""Conditions that are bound to a graph's columns: comparisons of sums of whole numbers."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from enum import IntEnum
from fractions import Fraction
from typing import NamedTuple

from agis_core.query.conditions.tree import ABOVE, BELOW, EQUAL, Junction, leaves, mapped

# Owners that stand for several edges, until a condition is spread over them.
EACH, PREV, NEXT = -1, -2, -3


class Kind(IntEnum):
    """What a term reads: the first four of a payment, the others of an account."""

    TIME = 0
    VALUE = 1
    PAYER = 2
    PAYEE = 3
    ACCOUNT = 4
    LABEL = 5
    ACCOUNT_VALUE = 6


class Term(NamedTuple):
    kind: Kind
    owner: int  # a pattern's edge or vertex
    column: int = 0

    @property
    def is_of_edge(self) -> bool:
        return self.kind < Kind.ACCOUNT


class BoundComparison(NamedTuple):
    """It holds if no value is missing and the sum has one of the signs; with NULL, if one is."""

    terms: tuple[tuple[Term, int], ...]  # with their factors
    constant: int
    signs: int


Predicate = BoundComparison | Junction[BoundComparison]
TRUE, FALSE = Junction[BoundComparison](True, ()), Junction[BoundComparison](False, ())


def comparison_of(
    terms: Iterable[tuple[Term, Fraction | int]], constant: Fraction | int, signs: int
) -> BoundComparison:
    """In a normal form, so that equal demands are equal comparisons."""
    merged: dict[Term, Fraction | int] = {}
    for term, factor in terms:
        merged[term] = merged.get(term, 0) + factor
    ordered = sorted(merged.items())
    numbers = [constant, *merged.values()]
    scale = math.lcm(*(number.denominator for number in numbers))
    common = math.gcd(*(int(number * scale) for number in numbers)) or 1
    if next((factor for _, factor in ordered if factor), 1) < 0:
        scale = -scale
        signs = signs & EQUAL | (BELOW if signs & ABOVE else 0) | (ABOVE if signs & BELOW else 0)
    whole = tuple((term, int(factor * scale) // common) for term, factor in ordered)
    return BoundComparison(whole, int(constant * scale) // common, signs)


Renaming = Mapping[int, int] | Sequence[int]


def renamed(predicate: Predicate, edges: Renaming, vertices: Renaming) -> Predicate:
    def rename(comparison: BoundComparison) -> BoundComparison:
        terms = (
            (term._replace(owner=(edges if term.is_of_edge else vertices)[term.owner]), factor)
            for term, factor in comparison.terms
        )
        return comparison_of(terms, comparison.constant, comparison.signs)

    return mapped(predicate, rename)


def terms_of(predicate: Predicate) -> list[Term]:
    return [term for comparison in leaves(predicate) for term, _ in comparison.terms]


def owners_of(predicate: Predicate) -> tuple[set[int], set[int]]:
    """The edges and the vertices that it reads."""
    terms = terms_of(predicate)
    return {t.owner for t in terms if t.is_of_edge}, {t.owner for t in terms if not t.is_of_edge}


def signature(predicate: Predicate) -> Hashable:
    """Equal for predicates that differ only in the order of their parts."""
    if isinstance(predicate, Junction):
        return predicate.is_all, frozenset(map(signature, predicate.parts))
    return predicate


def distinct(predicates: Iterable[Predicate]) -> tuple[Predicate, ...]:
    return tuple({signature(predicate): predicate for predicate in predicates}.values())
