"""Search a little way from each of many lists of roots."""

from typing import Any

from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.payments.canonical import is_canonical
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.search import AT_MATCH, FINISHED, PAUSED, advance
from agis_core.kernels.payments.store import account_count, span_of
from agis_core.kernels.payments.structs import NONE, Matcher, Records
from agis_core.kernels.records import record

SEARCHED_LIST = record(
    "list", "found", "is_finished"
)  # the list is counted from the root's first view
MATCH_WORK, MOST_EARNED = 50, 32  # the second in multiples of a list's own work


@kernel
def search_briefly(matcher: Matcher, whole_checker: Matcher, lists: Records, work: int) -> None:
    """Each list gets this much work, and earns more with each match."""
    m, checker, state = refer(matcher), refer(whole_checker), matcher.state[0]
    for each in lists:
        _start_at(m, each)
        outcome, start, until = PAUSED, state.work, state.work + work
        while outcome != FINISHED and state.work < until:
            outcome = advance(m, until)
            if outcome == AT_MATCH:
                state.found += is_canonical(m, checker)
            until = start + work + min(MATCH_WORK * state.found, MOST_EARNED * work)
        each.found, each.is_finished = state.found, outcome == FINISHED


@inlined
def _start_at(m: Matcher, searched: Any) -> None:
    state, step, frame = m.state[0], m.program.steps[0], m.frames[0]
    side, state.account = divmod(searched.list, account_count(m.store))
    frame.side = frame.last_side = step.first_view + side
    state.next_chunk, state.end = span_of(m.store, frame.side, state.account)
    state.chunk_size, state.stride = 1, 1  # so that only the roots that are tried cost work
    state.level = state.found = state.root = state.chunk_end = frame.at = frame.end = 0
    frame.target, frame.low_time = NONE, step.earliest
