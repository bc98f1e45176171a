"""How wide each centre's window is when one of its arms ends."""

from typing import NamedTuple

from agis_core.kernels.jit import inlined, kernel
from agis_core.kernels.payments.structs import Integers


class Events(NamedTuple):
    """Sorted by centre and then time."""

    centres: Integers
    times: Integers
    others: Integers  # accounts


@inlined
def _is_before(events: Events, at: int, centre: int, time: int) -> bool:
    if at == len(events.times):
        return False
    own = events.centres[at]
    return bool(own < centre or (own == centre and events.times[at] < time))


@kernel
def widths_at_ends(
    ends: Events, starts: Events, window: int, ties: int, inside: Integers, out: Integers
) -> None:
    """The same arms by their last times and by their first. `inside` is zeros by account."""
    front = back = accounts = 0
    for at in range(len(out)):
        centre, time = ends.centres[at], ends.times[at]
        while _is_before(ends, front, centre, time + ties):
            accounts += inside[ends.others[front]] == 0
            inside[ends.others[front]] += 1
            front += 1
        while _is_before(starts, back, centre, time - window):
            inside[starts.others[back]] -= 1
            accounts -= inside[starts.others[back]] == 0
            back += 1
        out[at] = accounts + (inside[ends.others[at]] == 0)
