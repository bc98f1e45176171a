"""Mark the steps that need not try each of their payments."""

from agis_core.kernels.payments.structs import ACCEPT, NO_DUPLICATES, NONE
from agis_core.payments.planning.placement import Draft


def take_first_payments(draft: Draft) -> None:
    """By accounts, a pair's first payment is enough if it leaves later steps all that they had."""
    for level, step in enumerate(draft.steps):
        step["takes_first"] = draft.pattern.by_accounts and not _may_need_later(draft, level)


def _may_need_later(draft: Draft, level: int) -> bool:
    join, most = draft.joins[level], draft.pattern.timing.most
    for later, step in zip(draft.joins[level + 1 :], draft.steps[level + 1 :], strict=True):
        if any(by == level for by, _, _ in draft.bounds[step["first_upper"] : step["end_upper"]]):
            return True
        # A parallel edge may want this very payment.
        is_ordered = (join.edge, later.edge) in draft.uniqueness.precedes
        if later.is_parallel_to(join) and most[later.edge][join.edge] >= 0 and not is_ordered:
            return True
    return any(
        join.edge in edges and draft.level_of(edges, vertices) > level
        for _, edges, vertices in draft.predicates
    )


def count_last_step(draft: Draft) -> None:
    """Where every payment in its range is a match, the range's size is their number."""
    last = draft.steps[-1]
    draft.facts["counts_last"] = (
        last["predicate"] == ACCEPT
        and last["anchor"] == NONE
        and last["first_ban"] == last["end_ban"]
        and draft.uniqueness.duplicates == NO_DUPLICATES
    )
