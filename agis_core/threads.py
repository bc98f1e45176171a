"""Work on a stream of large chunks with several threads and bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

MAX_THREADS = 1024

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def map_ahead(
    function: Callable[[Item], Outcome], items: Iterable[Item], threads: int
) -> Iterator[Outcome]:
    """Like `map`, at most `threads` items ahead of the caller."""
    if threads == 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Outcome]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@cache
def shared_pool() -> ThreadPoolExecutor:
    """Threads that wait for work which is too short to start one for."""
    return ThreadPoolExecutor(MAX_THREADS, thread_name_prefix="agis")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=shared_pool.cache_clear)  # a child has none of its threads


def map_at_once(
    function: Callable[[Item], Outcome], items: Sequence[Item], threads: int
) -> list[Outcome]:
    """Like `map` for a few short calls, on this thread and some of the shared ones."""
    waiting, done = deque(enumerate(items)), dict[int, Outcome]()

    def work() -> None:
        while True:
            try:
                place, item = waiting.popleft()
            except IndexError:
                return
            done[place] = function(item)

    helpers = [shared_pool().submit(work) for _ in range(min(threads, len(items)) - 1)]
    try:
        work()
    finally:
        waiting.clear()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return [done[place] for place in range(len(items))]


def in_chunks(items: list[Item], size_of: Callable[[Item], int], size: int) -> Iterator[list[Item]]:
    """Each chunk ends as soon as it has this size."""
    start = held = 0
    for end, item in enumerate(items, 1):
        held += size_of(item)
        if held >= size or end == len(items):
            yield items[start:end]
            start, held = end, 0


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
