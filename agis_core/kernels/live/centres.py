"""Find the centres that a payment makes: those that reach an open width with it, and never had.

The matcher lists a centre's arms and a sweep counts them, as in a count of the whole graph. In the
planned steps an anchor of 0 stands for the centre's account, and 1 for its partner.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.schema import NO_TIME
from agis_core.kernels.intrinsics import wide
from agis_core.kernels.jit import inlined, kernel, outlined
from agis_core.kernels.live.arrivals import (
    CALL_WORK,
    ArrivalSearch,
    confine,
    start_at_account,
    start_at_arrival,
)
from agis_core.kernels.payments.references import refer
from agis_core.kernels.payments.search import AT_MATCH, advance, write_match
from agis_core.kernels.payments.structs import NONE, Integers, Listed, Matcher, Records
from agis_core.kernels.payments.widths.sweeps import (
    Arms,
    Paths,
    Sweep,
    sweep_fans,
    sweep_gather_scatters,
    sweep_scatter_gathers,
)
from agis_core.kernels.records import record

FAN, SCATTER_GATHER, GATHER_SCATTER = range(3)
NO, YES, UNKNOWN = 0, 1, -1
SWEEP_WORK = 10  # for each arm
MANY_ENDS = 16  # of an arrival's paths, which are then not all tried
MARK_WORK = 256  # the most for each of those ends, past which it is quicker to try them

KNOWN = record("account", "partner", "since")  # a centre among the rows up to `since`; 0 if none
MADE = record("row", "account", "partner", "first_arm", "end_arm", "arms")  # not all are listed
PROGRESS = record("work", "until", "stamp", "made", "listed")


class Room(NamedTuple):
    items: Integers  # by kind of arm
    zeros: NDArray[np.int32]  # a sweep is given one centre at a time
    paths: Paths
    seen: Integers  # by account, the stamp of the last arrival that tried it as an end, or one less
    known: Records  # a cache, whose size is a power of two; of size 1, it is not used
    progress: Records


class WidthSearch(NamedTuple):
    family: int
    first: ArrivalSearch  # lists the arms at the centre's account
    second: ArrivalSearch  # the other kind of arm; or the same paths, from the partner
    whole: ArrivalSearch  # the pattern itself
    needs_whole: bool
    repeats: bool  # a centre is found whenever a payment's own window is wide enough
    room: Room


class CentreQuestion(NamedTuple):
    """Whether this is a centre, by those rows up to `newest`, and `also`, between two times."""

    account: int
    partner: int
    earliest: int
    latest: int
    newest: int
    also: int


class Made(NamedTuple):
    centres: Records
    arms: Listed
    each: int  # how many centres are shown for one arrival
    most_arms: int  # for one centre


@kernel
def find_centres(
    width: WidthSearch, sweep: Sweep, arm: ArrivalSearch, arrivals: Records, out: Made
) -> int:
    """Of the arms that have an arrival at their root. Returns how many arrivals it got through."""
    w, own, progress = refer(width), refer(arm), width.room.progress[0]
    m, pause = own.matcher, progress.work + CALL_WORK
    for place in range(len(arrivals)):
        is_full = progress.listed + out.each * out.most_arms > len(out.arms.rows)
        if progress.work > pause or is_full or progress.made + out.each > len(out.centres):
            return place
        arrival = arrivals[place]
        progress.until, progress.stamp = progress.work + arrival.work, progress.stamp + 2
        root, marked = arm.steps[0], wide(UNKNOWN)
        if start_at_arrival(own, arrival, root.first_view) and _may_end(w, sweep, arrival, root):
            while _advances(w, m):
                marked = _mark_ends(w, m, sweep, arrival) if marked == UNKNOWN else marked
                account, partner = _centre_of(w, m)
                if _is_untried(w, m, arrival, (account, partner), marked == YES):
                    _try(w, sweep, arrival, (account, partner), out)
        arrival.work = progress.until - progress.work - (progress.work == progress.until)
    return len(arrivals)


@kernel
def check_centre(width: WidthSearch, sweep: Sweep, question: CentreQuestion, out: Made) -> int:
    w = refer(width)
    verdict = _is_centre(w, sweep, question)
    if verdict == YES and out.each:
        _show(w, _widest_window(sweep, question), out)
    return verdict


@inlined
def _advances(w: WidthSearch, m: Matcher) -> bool:
    """All of a width's matchers draw on one allowance of work."""
    progress, state = w.room.progress[0], m.state[0]
    state.work = progress.work
    outcome = advance(m, progress.until)
    progress.work = state.work
    return outcome == AT_MATCH


@inlined
def _may_end(w: WidthSearch, sweep: Sweep, arrival: Any, root: Any) -> bool:
    """Whether a path's known end has enough payments. A hub in its middle has many other ends."""
    if w.family != SCATTER_GATHER:
        return True
    question = _around(sweep, arrival, (arrival.payer, arrival.payee))
    return _start(w, w.second if root.edge else w.first, question) >= sweep.least


@inlined
def _mark_ends(w: WidthSearch, m: Matcher, sweep: Sweep, arrival: Any) -> int:
    """If a hub is in the middle: the far ends of the paths that avoid it, as a centre needs one.

    Says whether they are all marked.
    """
    if w.family != SCATTER_GATHER or sweep.least < 2:
        return NO
    ends, is_second = m.frames[1].end - m.frames[1].at, m.program.steps[0].edge
    lister, middle = (w.second, arrival.payer) if is_second else (w.first, arrival.payee)
    if ends <= MANY_ENDS:
        return NO
    _start(w, lister, _around(sweep, arrival, (arrival.payer, arrival.payee)))
    paths, progress = lister.matcher, w.room.progress[0]
    stamp, until = progress.stamp, progress.until
    progress.until = min(until, progress.work + MARK_WORK * ends)
    paths.program.steps[1].anchor = NONE
    while _advances(w, paths):
        if paths.accounts[1] == middle:
            paths.frames[1].at = paths.frames[1].end
        else:
            w.room.seen[paths.accounts[2]] = max(w.room.seen[paths.accounts[2]], stamp - 1)
    is_whole, progress.until = progress.work < progress.until, until
    return YES if is_whole else NO


@inlined
def _around(sweep: Sweep, arrival: Any, centre: tuple[int, int]) -> CentreQuestion:
    """In the windows that hold the arrival."""
    earliest = max(arrival.time - sweep.window, NO_TIME)
    latest = min(arrival.time + sweep.window, arrival.latest)
    return CentreQuestion(centre[0], centre[1], earliest, latest, arrival.before, arrival.row)


@inlined
def _centre_of(w: WidthSearch, m: Matcher) -> tuple[int, int]:
    """A single payment is rooted at its centre. A path's vertices are in the order s, x, t."""
    account, partner = wide(m.accounts[0]), wide(NONE)
    if w.family == SCATTER_GATHER:
        for slot in range(len(m.accounts)):
            account = m.accounts[slot] if m.program.vertices[slot] == 0 else account
            partner = m.accounts[slot] if m.program.vertices[slot] == 2 else partner
    return account, partner


@inlined
def _known(room: Room, account: int, partner: int) -> Any:
    mixed = np.uint64(account * 0x9E3779B1 + partner) * np.uint64(0x9E3779B97F4A7C15)
    return room.known[wide(mixed >> np.uint64(32)) & (len(room.known) - 1)]


@inlined
def _is_untried(
    w: WidthSearch, m: Matcher, arrival: Any, centre: tuple[int, int], are_marked: bool
) -> bool:
    (account, partner), stamp = centre, w.room.progress[0].stamp
    end = m.accounts[len(m.accounts) - 1]
    if w.room.seen[end] == stamp or (are_marked and w.room.seen[end] != stamp - 1):
        return False
    w.room.seen[end], known = stamp, _known(w.room, account, partner)
    is_same = known.account == account and known.partner == partner
    return not (is_same and 0 < known.since < arrival.row and len(w.room.known) > 1)


@outlined
def _try(w: WidthSearch, sweep: Sweep, arrival: Any, centre: tuple[int, int], out: Made) -> None:
    """The arrival's own window is asked first, and all of history only if that is wide enough."""
    (account, partner), now = centre, _around(sweep, arrival, centre)
    if _is_centre(w, sweep, now) != YES:
        return
    shown, was = _widest_window(sweep, now), wide(NO)
    if not w.repeats:
        was = _was_centre(w, sweep, now, now.earliest, now.latest)
        if was == NO:
            was = _was_centre(w, sweep, now, wide(NO_TIME), arrival.latest)
    known = _known(w.room, account, partner)
    known.account, known.partner, known.since = account, partner, arrival.row
    if was == NO:
        arrival.matches += 1
        if arrival.matches <= out.each:
            _show(w, shown, out)


@inlined
def _was_centre(w: WidthSearch, sweep: Sweep, now: CentreQuestion, start: int, end: int) -> int:
    before = CentreQuestion(now.account, now.partner, start, end, now.newest, wide(NONE))
    return _is_centre(w, sweep, before)


@inlined
def _widest_window(sweep: Sweep, asked: CentreQuestion) -> CentreQuestion:
    """Just after a sweep has found the centre."""
    start, end = sweep.out[0].start, sweep.out[0].end
    return CentreQuestion(asked.account, asked.partner, start, end, asked.newest, asked.also)


@outlined
def _start(w: WidthSearch, search: ArrivalSearch, question: CentreQuestion) -> int:
    """Returns how many payments its root has to try."""
    m, ends = search.matcher, (question.account, question.partner)
    confine(search, question.earliest, question.latest)
    for level in range(len(search.steps)):
        if search.steps[level].anchor != NONE:
            m.program.steps[level].anchor = ends[search.steps[level].anchor]
    m.state[0].work = w.room.progress[0].work
    root = ends[m.program.facts[0].anchor]
    start_at_account(m, root, search.steps[0].first_view, question.newest, question.also)
    w.room.progress[0].work = m.state[0].work
    return int(m.frames[0].end - m.frames[0].at)


@outlined
def _is_centre(w: WidthSearch, sweep: Sweep, question: CentreQuestion) -> int:
    """A few of its arms are tried first, which is enough for a hub."""
    progress, most = w.room.progress[0], 4 * sweep.least
    while progress.work < progress.until:
        first = second = _start(w, w.first, question)
        if first >= sweep.least and w.family != FAN:
            second = _start(w, w.second, question)
        if min(first, second) < sweep.least:
            return NO
        most = min(most, len(w.room.zeros))
        is_found, listed = _sweeps(w, sweep, most, first <= second)
        if is_found:
            return _is_confirmed(w, question) if w.needs_whole else YES
        if listed < most and progress.work < progress.until:
            return NO
        if most == len(w.room.zeros):
            progress.work = max(progress.work, progress.until)
        most *= 4
    return UNKNOWN


@inlined
def _is_confirmed(w: WidthSearch, question: CentreQuestion) -> int:
    _start(w, w.whole, question)
    if _advances(w, w.whole.matcher):
        return YES
    return NO if w.room.progress[0].work < w.room.progress[0].until else UNKNOWN


@inlined
def _sweeps(w: WidthSearch, sweep: Sweep, most: int, is_first_shorter: bool) -> tuple[int, int]:
    """Whether up to `most` arms of each kind make a centre, and the most that were listed."""
    room = w.room
    if w.family == SCATTER_GATHER:
        size = _list_paths(w, w.first.matcher if is_first_shorter else w.second.matcher, most)
        own = room.paths
        paths = Paths(own.accounts[:size], own.times[:size], own.latest, own.earlier, own.items)
        return sweep_scatter_gathers(sweep, paths), size
    size = _list_arms(w, w.first.matcher, room.items[0], most)
    arms = Arms(room.zeros[:size], room.items[0][:size])
    if w.family == FAN:
        return sweep_fans(sweep, arms), size
    paid = _list_arms(w, w.second.matcher, room.items[1], most)
    others = Arms(room.zeros[:paid], room.items[1][:paid])
    return sweep_gather_scatters(sweep, arms, others), max(size, paid)


@outlined
def _list_arms(w: WidthSearch, m: Matcher, items: Integers, most: int) -> int:
    size = 0
    while size < most and _advances(w, m):
        items[size, 0], items[size, 1] = m.frames[0].time, m.accounts[1]
        size += 1
    w.room.progress[0].work += SWEEP_WORK * size
    return size


@inlined
def _list_paths(w: WidthSearch, m: Matcher, most: int) -> int:
    size, paths = 0, w.room.paths
    while size < most and _advances(w, m):
        paths.accounts[size, 1] = m.accounts[1]  # the two ends stay 0
        paths.times[size, 0], paths.times[size, 1] = m.frames[0].time, m.frames[1].time
        size += 1
    w.room.progress[0].work += 3 * SWEEP_WORK * size
    return size


@outlined
def _show(w: WidthSearch, question: CentreQuestion, out: Made) -> None:
    """Write a centre, and the arms in its window. That takes none of the arrival's work."""
    progress = w.room.progress[0]
    made, work, until = out.centres[progress.made], progress.work, progress.until
    made.row, made.account, made.partner = question.also, question.account, question.partner
    made.first_arm, made.arms, progress.until = progress.listed, 0, work + 16 * CALL_WORK
    for kind in range(2 if w.family == GATHER_SCATTER else 1):
        search = w.second if kind else w.first
        _start(w, search, question)
        while _advances(w, search.matcher):
            made.arms += 1
            if made.arms <= out.most_arms:
                search.matcher.state[0].listed = progress.listed
                write_match(search.matcher, out.arms)
                progress.listed += 1
    made.end_arm, progress.made = progress.listed, progress.made + 1
    progress.work, progress.until = work, until
