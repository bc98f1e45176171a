"""The canonical check: count each match once, at the least of its symmetric duplicates.

Assignments are compared by their payments' keys, in the order of the checker's steps. That is a
second matcher, which looks for a lesser one among the same payments or on the same accounts.
"""

from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.lists import Key, is_before
from agis_core.kernels.payments.steps import is_inside, lay, misses, open_view, set_limits
from agis_core.kernels.payments.store import ListEntry, entry_at
from agis_core.kernels.payments.structs import (
    DUPLICATES_ON_TIES,
    LAST_ROW,
    NO_DUPLICATES,
    PAID,
    RECEIVED,
    Matcher,
)


@inlined
def is_canonical(m: Matcher, checker: Matcher) -> bool:
    duplicates = m.program.facts[0].duplicates
    if duplicates == NO_DUPLICATES or (duplicates == DUPLICATES_ON_TIES and not _has_ties(m)):
        return True
    return not has_duplicate(m, checker, m.state[0].also, wide(0))


@inlined
def _has_ties(m: Matcher) -> bool:
    has_ties = False
    for level in range(len(m.program.steps)):
        for earlier in range(level):
            has_ties |= m.frames[earlier].time == m.frames[level].time
    return has_ties


@outlined
def has_duplicate(m: Matcher, checker: Matcher, also: int, any_will_do: int) -> bool:
    """Whether a lesser assignment stands for the same match. It may hold the row `also`."""
    state, is_found = checker.state[0], False
    state.newest, state.also, state.work = m.state[0].newest, also, 0
    for slot in range(len(m.accounts)):
        checker.accounts[0] = m.accounts[slot]
        if not is_found and _may_take(m, checker, wide(0), slot):
            is_found = _finds_duplicate(m, checker, any_will_do)
    m.state[0].work += checker.state[0].work
    return is_found


@inlined
def _may_take(m: Matcher, checker: Matcher, own: int, slot: int) -> bool:
    """Whether the checker's slot may hold the account of this slot of the match."""
    facts, ours, theirs = checker.program.facts[0], checker.program.vertices, m.program.vertices
    if own == 0 and misses(facts.anchor, m.accounts[slot]):
        return False
    if not facts.by_accounts:
        return True
    relations, vertex, image = m.program.relations, ours[own], theirs[slot]
    is_alike = relations[vertex, vertex] == relations[image, image]
    for earlier in range(own):
        for other in range(len(m.accounts)):
            if m.accounts[other] == checker.accounts[earlier]:
                is_alike &= relations[vertex, ours[earlier]] == relations[image, theirs[other]]
    return bool(is_alike)


@inlined
def _key_to_beat(m: Matcher, checker: Matcher, level: int) -> Key:
    laid = m.frames[m.program.levels[checker.program.steps[level].edge]]
    return laid.time, laid.row


@inlined
def _begin(m: Matcher, checker: Matcher, level: int, is_less: int) -> None:
    frame, (time, row) = checker.frames[level], _key_to_beat(m, checker, level)
    set_limits(checker, level)
    if not is_less and is_before((time, row), (frame.high_time, frame.high_row)):
        frame.high_time, frame.high_row = time, row + 1
    frame.is_less, frame.choice, frame.at, frame.end = is_less, 0, 0, 0


@outlined
def _finds_duplicate(m: Matcher, checker: Matcher, any_will_do: int) -> bool:
    level, last = wide(0), len(m.program.steps) - 1
    by_accounts = m.program.facts[0].by_accounts
    _begin(m, checker, level, any_will_do)
    while level >= 0:
        frame = checker.frames[level]
        entry = _next_of_pair(m, checker, level) if by_accounts else _next_own(m, checker, level)
        if entry.row == LAST_ROW:
            level -= 1
        elif lay(checker, level, entry):
            if checker.program.steps[level].takes_first:
                frame.at = frame.end
            key = entry.time, entry.row
            is_less = frame.is_less | is_before(key, _key_to_beat(m, checker, level))
            if level < last:
                level += 1
                _begin(m, checker, level, is_less)
            elif is_less or _is_turned_lower(m, checker):
                return True
    return False


@inlined
def _is_turned_lower(m: Matcher, checker: Matcher) -> bool:
    """A pattern of two vertices can hold the same payments both ways round."""
    own = 0 if m.program.vertices[0] == checker.program.vertices[0] else 1
    return bool(len(m.accounts) == 2 and checker.accounts[0] < m.accounts[own])


@inlined
def _next_own(m: Matcher, checker: Matcher, level: int) -> ListEntry:
    """The next of the match's own payments that joins the step's accounts."""
    step, frame = checker.program.steps[level], checker.frames[level]
    pivot = checker.accounts[step.pivot]
    while frame.choice < len(m.program.steps):
        laid = m.frames[frame.choice]
        frame.choice += 1
        is_paid = laid.payer == pivot
        frame.side, frame.target = (PAID, laid.payee) if is_paid else (RECEIVED, laid.payer)
        if (
            (is_paid or laid.payee == pivot)
            and step.first_view <= frame.side <= step.last_view
            and (step.opens or frame.target == checker.accounts[step.far])
            and is_inside(frame, (laid.time, laid.row))
        ):
            return ListEntry(laid.time, laid.row, frame.target)
    return ListEntry(wide(0), wide(LAST_ROW), wide(0))


@inlined
def _next_of_pair(m: Matcher, checker: Matcher, level: int) -> ListEntry:
    """The next payment with any of the match's accounts that the far end could be."""
    step, frame = checker.program.steps[level], checker.frames[level]
    while frame.at >= frame.end:
        slot, view = frame.choice >> 1, frame.choice & 1
        if slot == len(m.accounts):
            return ListEntry(wide(0), wide(LAST_ROW), wide(0))
        frame.choice, frame.target = frame.choice + 1, m.accounts[slot]
        if not step.first_view <= view <= step.last_view:
            continue
        if step.opens:
            is_possible = _may_take(m, checker, step.far, slot)
        else:
            is_possible = frame.target == checker.accounts[step.far]
        if is_possible:
            open_view(checker, level, view)
    # Going back from the root finds the match just before it, and not the pair's first of all.
    if level == 0 and not step.takes_first:
        frame.end -= 1
        return entry_at(checker.store, frame.end)
    frame.at += 1
    return entry_at(checker.store, frame.at - 1)
