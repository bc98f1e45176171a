"""Give the matcher its memory and its roots, and call it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.estimate.schedule import BATCH_WORK
from agis_core.kernels.payments import structs
from agis_core.kernels.payments.search import FINISHED, search
from agis_core.kernels.payments.structs import (
    LAST_ROW,
    NO_DUPLICATES,
    NONE,
    EdgeProgram,
    Integers,
    Listed,
    Matcher,
    Records,
)
from agis_core.payments.planning.plans import PhysicalPlan
from agis_core.payments.rows import PaymentRows

SMALL_TABLE, LARGE_TABLE = 1 << 10, 1 << 18  # places for the accounts that can return
BLOCK = 1 << 16  # matches that are listed at once


class Returns(NamedTuple):
    """The last fields of a matcher. Searches may share them, if none pauses inside a root."""

    back_searches: Records
    returns: Records
    queue: Integers


class RootRange(NamedTuple):
    """Every `stride`th chunk of `size` entries from `start` to `end`, all in one view."""

    plan: PhysicalPlan
    view: int
    start: int
    end: int
    size: int = 1 << 16
    stride: int = 1
    least: int = 0  # a list with fewer entries is passed over

    def share(self, number: int, shares: int, size: int) -> "RootRange":
        return RootRange(self.plan, self.view, self.start + number * size, self.end, size, shares)


def roots_of(
    rows: PaymentRows, plan: PhysicalPlan, accounts: range | None = None
) -> Iterator[RootRange]:
    """All of a plan's roots, or those that are listed at these accounts."""
    program = plan.program
    first, last = (0, rows.accounts) if accounts is None else (accounts.start, accounts.stop)
    if (anchor := int(program.facts["anchor"][0])) != NONE:
        first, last = max(first, anchor), min(last, anchor + 1)
    if first >= last:
        return
    root = program.steps[0]
    for view in range(root["first_view"], root["last_view"] + 1):
        start, end = rows.starts(view)[[first, last]].tolist()
        yield RootRange(plan, view, start, end)


def new_returns(table: int) -> Returns:
    known, queue = np.zeros((2, table), structs.RETURN), np.empty((2, table // 2), np.int64)
    return Returns(np.zeros(2, structs.BACK), known, queue)


NO_RETURNS = new_returns(0)  # not for a search, which writes to its own at every root


def new_matcher(rows: PaymentRows, program: EdgeProgram, returns: Returns = NO_RETURNS) -> Matcher:
    state = np.zeros(1, structs.STATE)
    state["newest"], state["witness"] = LAST_ROW, NONE
    return Matcher(
        rows,
        program,
        state,
        np.zeros(len(program.steps) + 1, structs.FRAME),
        np.empty(len(program.vertices), np.int64),
        *returns,
    )


def new_matchers(
    rows: PaymentRows, plan: PhysicalPlan, returns: Returns
) -> tuple[Matcher, Matcher]:
    """One to search with, and its checker."""
    facts, matcher = plan.program.facts[0], new_matcher(rows, plan.program, returns)
    if facts["duplicates"] == NO_DUPLICATES:
        return matcher, matcher
    return matcher, new_matcher(rows, plan.checker)


def room_for(program: EdgeProgram, matches: int) -> Listed:
    edges = (matches, len(program.steps))
    accounts = np.empty((matches, len(program.vertices)), np.int32)
    return Listed(accounts, np.empty(edges, np.int32), np.empty(edges, np.int64))


def taken(listed: Listed, places: slice | NDArray[Any]) -> Listed:
    return Listed._make(array[places] for array in listed)


def joined(blocks: list[Listed]) -> Listed:
    return Listed._make(map(np.concatenate, zip(*blocks, strict=True)))


NO_ROOM = Listed(np.empty((0, 0), np.int32), np.empty((0, 0), np.int32), np.empty((0, 0), np.int64))


class Cursor:
    """An exact search of some roots, in calls of bounded work. Matches come in a fixed order."""

    def __init__(self, rows: PaymentRows, roots: RootRange, table: int = SMALL_TABLE) -> None:
        self.roots, self.found, self.is_finished = roots, 0, False
        returns = new_returns(table if roots.plan.program.facts[0]["most_hops"] else 0)
        self._matcher, self._checker = new_matchers(rows, roots.plan, returns)
        self._state = state = self._matcher.state[0]
        state["next_chunk"], state["end"] = roots.start, roots.end
        state["chunk_size"], state["stride"], state["least"] = roots.size, roots.stride, roots.least
        root, step = self._matcher.frames[0], roots.plan.program.steps[0]
        root["side"] = root["last_side"] = roots.view
        root["target"], root["low_time"] = NONE, step["earliest"]

    @property
    def work(self) -> int:
        return int(self._state["work"])

    def scaled_up(self, amount: int) -> float:
        """From the roots that it has searched to all from their start to their end."""
        start, end = self.roots.start, self.roots.end
        share_done = max(int(self._state["root"]) - start, 1) / max(end - start, 1)
        return amount * self.roots.stride / (1.0 if self.is_finished else share_done)

    def count(self, work: int) -> None:
        """Add the next matches to `found`, without seeing each where that is quicker."""
        self._run(NO_ROOM, work, self.roots.plan.program.facts["counts_last"][0])

    def list(self, work: int, most: int) -> Listed:
        """The next matches, which are added to `found` too."""
        room = room_for(self.roots.plan.program, most)
        self._run(room, work, in_bulk=False)
        return taken(room, slice(self._state["listed"]))

    def _run(self, room: Listed, work: int, in_bulk: bool) -> None:
        state = self._state
        state["found"], state["listed"], state["in_bulk"] = 0, 0, in_bulk
        self.is_finished = search(self._matcher, self._checker, room, self.work + work) == FINISHED
        self.found += int(state["found"])


def matches_of(
    rows: PaymentRows, plan: PhysicalPlan, accounts: range | None = None, least: int = 0
) -> Iterator[Listed]:
    """In blocks, of which many are empty, so that the caller can stop between them."""
    for roots in roots_of(rows, plan, accounts):
        cursor = Cursor(rows, roots._replace(least=least))
        while not cursor.is_finished:
            yield cursor.list(BATCH_WORK, BLOCK)
