"""Write predicates and forbidden edges as the kernels read them, each at its earliest step."""

from collections.abc import Sequence
from typing import Any

from agis_core.kernels.payments.structs import ACCEPT, REJECT
from agis_core.payments.planning.placement import Draft
from agis_core.query.conditions.predicates import Predicate
from agis_core.query.conditions.tree import ANY_SIGN, NULL, Junction
from agis_core.query.pattern.pattern import members

Rows = list[tuple[Any, ...]]


def lower_bans(draft: Draft) -> Rows:
    """Returns the rows of BAN."""
    pairs = [
        (draft.slots[payer], draft.slots[payee])
        for payer, banned in enumerate(draft.pattern.motif.shape.no_arcs)
        if banned
        for payee in members(banned)
    ]
    bans: Rows = []
    for join, step in zip(draft.joins, draft.steps, strict=True):
        step["first_ban"] = len(bans)
        if join.opens:
            bans += [pair for pair in pairs if max(pair) == join.far]
        step["end_ban"] = len(bans)
    return bans


def lower_predicates(draft: Draft, has_bans: bool) -> tuple[Rows, Rows]:
    """Returns the rows of COMPARISON and of TERM."""
    comparisons: Rows = []
    terms: Rows = []

    def lower(predicate: Predicate, if_true: int, if_false: int) -> int:
        """Returns the comparison to start at."""
        if isinstance(predicate, Junction):
            if predicate.is_all:
                return all_of(predicate.parts, if_true, if_false)
            for part in reversed(predicate.parts):
                if_false = lower(part, if_true, if_false)
            return if_false
        if predicate.signs == NULL:
            return lower(predicate._replace(signs=ANY_SIGN), if_false, if_true)
        first = len(terms)
        for term, factor in predicate.terms:
            owner = draft.levels[term.owner] if term.is_of_edge else draft.slots[term.owner]
            terms.append((term.kind, owner, term.column, *_number(factor)))
        constant = _number(predicate.constant)
        comparisons.append((first, len(terms), predicate.signs, if_true, if_false, *constant))
        return len(comparisons) - 1

    def all_of(parts: Sequence[Predicate], if_true: int = ACCEPT, if_false: int = REJECT) -> int:
        for part in reversed(parts):
            if_true = lower(part, if_true, if_false)
        return if_true

    for level, (join, step) in enumerate(zip(draft.joins, draft.steps, strict=True)):
        ends = {draft.vertices[join.pivot], draft.vertices[join.far]}
        due, own = [], []
        for predicate, edges, vertices in draft.predicates:
            if draft.level_of(edges, vertices) == level:
                due.append(predicate)
            if edges <= {join.edge} and vertices <= ends:
                own.append(predicate)
        step["predicate"], step["own_predicate"] = all_of(due), all_of(own)
    draft.facts["slice"] = all_of(draft.pattern.slice) if has_bans else ACCEPT
    return comparisons, terms


def _number(value: int) -> tuple[int, int, float]:
    """Its two low words, each with a sign, and the nearest float."""
    high, low = ((word + 2**63) % 2**64 - 2**63 for word in (value >> 64, value))
    return high, low, float(value)
