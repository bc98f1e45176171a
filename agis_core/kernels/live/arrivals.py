"""Find the matches that a payment completes: those in which it is the newest row."""

from typing import Any, NamedTuple

from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.payments.canonical import has_duplicate, is_canonical
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.search import AT_MATCH, advance, write_match
from agis_core.kernels.payments.steps import misses, open_view, set_limits, target_of
from agis_core.kernels.payments.structs import LAST_ROW, NONE, PAID, Listed, Matcher, Records
from agis_core.kernels.records import record

ARRIVAL = record(
    *("payer", "payee", "time", "row"),
    "before",  # the last row that came before it. Those in between are on trial, as it is
    "latest",  # the latest time of it and of those rows
    "matches",  # that it completes
    "work",  # that it may still take; below 0, there may be more matches
)
CALL_WORK = 2_000_000  # a kernel returns after the arrival with which it passes this


class ArrivalSearch(NamedTuple):
    """A matcher whose steps are a copy, to be confined in time and anchored as it goes."""

    matcher: Matcher
    steps: Records  # as they were planned
    least_span: int  # every match has a payment at least this long after the root's


@kernel
def search_arrivals(
    search: ArrivalSearch, whole_checker: Matcher, arrivals: Records, out: Listed, each: int
) -> int:
    """Count the matches that have an arrival at the root, and list up to `each` for it.

    Returns how many of the arrivals it got through.
    """
    own, checker, state = refer(search), refer(whole_checker), search.matcher.state[0]
    m, pause = own.matcher, state.work + CALL_WORK
    for place in range(len(arrivals)):
        if state.work > pause or state.listed + each > len(out.rows):
            return place
        arrival, root = arrivals[place], m.program.steps[0]
        until = state.work + arrival.work
        for view in range(root.first_view, root.last_view + 1):
            if not start_at_arrival(own, arrival, view):
                continue
            while advance(m, until) == AT_MATCH:
                if _is_new(m, checker):
                    arrival.matches += 1
                    if arrival.matches <= each:
                        write_match(m, out)
        arrival.work = until - state.work - (state.work == until)
    return len(arrivals)


@kernel
def search_anchor(search: ArrivalSearch, whole_checker: Matcher, out: Listed, until: int) -> int:
    """Count all the matches of a program whose root is anchored, or those that the work allows."""
    own, checker, state = refer(search), refer(whole_checker), search.matcher.state[0]
    m, root, facts = own.matcher, search.steps[0], search.matcher.program.facts[0]
    for view in range(root.first_view, root.last_view + 1):
        start_at_account(m, facts.anchor, view, wide(LAST_ROW), wide(NONE))
        state.in_bulk = facts.counts_last and not len(out.rows)
        while advance(m, until) == AT_MATCH:
            is_found = is_canonical(m, checker)
            state.found += is_found
            if is_found and state.listed < len(out.rows):
                write_match(m, out)
                state.in_bulk = facts.counts_last and state.listed == len(out.rows)
    return int(state.found)


@inlined
def _is_new(m: Matcher, checker: Matcher) -> bool:
    if m.program.facts[0].by_accounts and has_duplicate(m, checker, wide(NONE), wide(1)):
        return False
    return is_canonical(m, checker)


@inlined
def confine(search: ArrivalSearch, earliest: int, latest: int) -> None:
    for level in range(len(search.steps)):
        step, planned = search.matcher.program.steps[level], search.steps[level]
        step.earliest, step.latest = max(planned.earliest, earliest), min(planned.latest, latest)


@inlined
def start_at_arrival(search: ArrivalSearch, arrival: Any, view: int) -> bool:
    """False if it cannot be the root. Rows that came after it are in no match, and cost little."""
    m, root = search.matcher, search.steps[0]
    state, frame, anchor = m.state[0], m.frames[0], m.program.facts[0].anchor
    ends = (arrival.payer, arrival.payee) if view == PAID else (arrival.payee, arrival.payer)
    if arrival.time + search.least_span > arrival.latest:
        return False
    if misses(anchor, ends[0]) or not root.earliest <= arrival.time <= root.latest:
        return False
    for level in range(len(search.steps)):
        m.program.steps[level].latest = min(search.steps[level].latest, arrival.latest)
    state.level, state.newest, state.also, frame.last_side = 0, arrival.before, arrival.row, view
    m.accounts[0], frame.target = ends
    frame.low_time, frame.low_row = arrival.time, arrival.row
    frame.high_time, frame.high_row = arrival.time, arrival.row + 1
    open_view(m, wide(0), view)
    return True


@inlined
def start_at_account(m: Matcher, account: int, view: int, newest: int, also: int) -> None:
    state, frame = m.state[0], m.frames[0]
    state.level, state.newest, state.also, frame.last_side = 0, newest, also, view
    m.accounts[0], frame.target = account, target_of(m, m.program.steps[0])
    set_limits(m, wide(0))
    open_view(m, wide(0), view)
