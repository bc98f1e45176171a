"""Count each match once, at the least of the assignments that stand for it.

Assignments are compared by their payments' keys, in the order of the judge's steps. The judge is a
second matcher, which looks for a lesser one among the same payments or on the same accounts.
"""

from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, outlined
from agis_core.kernels.payments.lists import Key, is_before
from agis_core.kernels.payments.steps import is_inside, lay, open_view, set_limits
from agis_core.kernels.payments.store import ListEntry, entry_at
from agis_core.kernels.payments.structs import (
    LAST_ROW,
    NO_RIVALS,
    NONE,
    PAID,
    RECEIVED,
    RIVALS_ON_TIES,
    Matcher,
)


@inlined
def is_least(m: Matcher, judge: Matcher) -> bool:
    rivals = m.program.facts[0].rivals
    if rivals == NO_RIVALS or (rivals == RIVALS_ON_TIES and not _has_ties(m)):
        return True
    return not has_rival(m, judge, m.state[0].newest, wide(0))


@inlined
def _has_ties(m: Matcher) -> bool:
    has_ties = False
    for level in range(len(m.program.steps)):
        for earlier in range(level):
            has_ties |= m.frames[earlier].time == m.frames[level].time
    return has_ties


@outlined
def has_rival(m: Matcher, judge: Matcher, newest: int, any_will_do: int) -> bool:
    """Whether a lesser assignment of rows up to `newest` stands for the same match."""
    judge.state[0].newest, judge.state[0].work, is_found = newest, 0, False
    for slot in range(len(m.accounts)):
        judge.accounts[0] = m.accounts[slot]
        if not is_found and _may_take(m, judge, wide(0), slot):
            is_found = _finds_rival(m, judge, any_will_do)
    m.state[0].work += judge.state[0].work
    return is_found


@inlined
def _may_take(m: Matcher, judge: Matcher, own: int, slot: int) -> bool:
    """Whether the judge's slot may hold the account of this slot of the match."""
    facts, ours, theirs = judge.program.facts[0], judge.program.vertices, m.program.vertices
    if own == 0 and NONE != facts.anchor != m.accounts[slot]:
        return False
    if not facts.by_accounts:
        return True
    relations, vertex, image = m.program.relations, ours[own], theirs[slot]
    is_alike = relations[vertex, vertex] == relations[image, image]
    for earlier in range(own):
        for other in range(len(m.accounts)):
            if m.accounts[other] == judge.accounts[earlier]:
                is_alike &= relations[vertex, ours[earlier]] == relations[image, theirs[other]]
    return bool(is_alike)


@inlined
def _key_to_beat(m: Matcher, judge: Matcher, level: int) -> Key:
    laid = m.frames[m.program.levels[judge.program.steps[level].edge]]
    return laid.time, laid.row


@inlined
def _begin(m: Matcher, judge: Matcher, level: int, is_less: int) -> None:
    frame, (time, row) = judge.frames[level], _key_to_beat(m, judge, level)
    set_limits(judge, level)
    if not is_less and is_before((time, row), (frame.high_time, frame.high_row)):
        frame.high_time, frame.high_row = time, row + 1
    frame.is_less, frame.choice, frame.at, frame.end = is_less, 0, 0, 0


@outlined
def _finds_rival(m: Matcher, judge: Matcher, any_will_do: int) -> bool:
    level, last, by_accounts = wide(0), len(m.program.steps) - 1, m.program.facts[0].by_accounts
    _begin(m, judge, level, any_will_do)
    while level >= 0:
        frame = judge.frames[level]
        time, row, other = (
            _next_of_pair(m, judge, level) if by_accounts else _next_own(m, judge, level)
        )
        if row == LAST_ROW:
            level -= 1
        elif lay(judge, level, ListEntry(time, row, other)):
            if judge.program.steps[level].takes_first:
                frame.at = frame.end
            is_less = frame.is_less | is_before((time, row), _key_to_beat(m, judge, level))
            if level < last:
                level += 1
                _begin(m, judge, level, is_less)
            elif is_less or _is_turned_lower(m, judge):
                return True
    return False


@inlined
def _is_turned_lower(m: Matcher, judge: Matcher) -> bool:
    """A pattern of two vertices can hold the same payments both ways round."""
    own = 0 if m.program.vertices[0] == judge.program.vertices[0] else 1
    return bool(len(m.accounts) == 2 and judge.accounts[0] < m.accounts[own])


@inlined
def _next_own(m: Matcher, judge: Matcher, level: int) -> ListEntry:
    """The next of the match's own payments that joins the step's accounts."""
    step, frame = judge.program.steps[level], judge.frames[level]
    pivot = judge.accounts[step.pivot]
    while frame.choice < len(m.program.steps):
        laid = m.frames[frame.choice]
        frame.choice += 1
        frame.side, frame.target = (
            (PAID, laid.payee) if laid.payer == pivot else (RECEIVED, laid.payer)
        )
        if (
            (laid.payer == pivot or laid.payee == pivot)
            and step.first_view <= frame.side <= step.last_view
            and (step.opens or frame.target == judge.accounts[step.far])
            and is_inside(frame, (laid.time, laid.row))
        ):
            return ListEntry(laid.time, laid.row, frame.target)
    return ListEntry(wide(0), wide(LAST_ROW), wide(0))


@inlined
def _next_of_pair(m: Matcher, judge: Matcher, level: int) -> ListEntry:
    """The next payment with any of the match's accounts that the far end could be."""
    step, frame = judge.program.steps[level], judge.frames[level]
    while frame.at >= frame.end:
        slot, view = frame.choice >> 1, frame.choice & 1
        if slot == len(m.accounts):
            return ListEntry(wide(0), wide(LAST_ROW), wide(0))
        frame.choice, frame.target = frame.choice + 1, m.accounts[slot]
        if step.first_view <= view <= step.last_view and (
            _may_take(m, judge, step.far, slot)
            if step.opens
            else frame.target == judge.accounts[step.far]
        ):
            open_view(judge, level, view)
    # Going back from the root finds the match just before it, and not the pair's first of all.
    if level == 0 and not step.takes_first:
        frame.end -= 1
        return entry_at(judge.store, frame.end)
    frame.at += 1
    return entry_at(judge.store, frame.at - 1)
