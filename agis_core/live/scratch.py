"""The arrays that live searches work in. All watches share them, one set to a thread."""

import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.live.centres import KNOWN, PROGRESS, Room
from agis_core.kernels.payments.structs import Records
from agis_core.payments.search.cursor import Returns, new_returns
from agis_core.payments.widths.plan import paths_of

MOST_ARMS = 1 << 20  # of one centre at once; a search that needs more says "at least"
RETURNS_TABLE = 1 << 15

Scratch = tuple[Room, NDArray[np.int32]]  # with a sweep's `inside`

_idle: list[Scratch] = []
_own = threading.local()


def thread_returns() -> Returns:
    if not hasattr(_own, "returns"):
        _own.returns = new_returns(RETURNS_TABLE)
    return cast(Returns, _own.returns)


@contextmanager
def borrowed_scratch(accounts: int) -> Iterator[Scratch]:
    """A search that ends early may leave it dirty, and so does not give it back."""
    scratch = None
    with suppress(IndexError):
        scratch = _idle.pop()
    if scratch is None or len(scratch[0].seen) < accounts:
        scratch = _new_scratch(accounts)
    yield scratch
    _idle.append(scratch)


def new_cache(size: int) -> Records:
    """Records of KNOWN. Few are written to, and numpy would ask for a huge page for each."""
    pages = mmap.mmap(-1, size * KNOWN.itemsize, access=mmap.ACCESS_COPY)
    with suppress(AttributeError, OSError):  # only Linux has them
        pages.madvise(mmap.MADV_NOHUGEPAGE)
    return np.frombuffer(pages, KNOWN)


def _new_scratch(accounts: int) -> Scratch:
    ends, times = np.zeros((MOST_ARMS, 3), np.int32), np.empty((MOST_ARMS, 2), np.int64)
    paths = paths_of(ends, times, np.zeros(1, np.int32))
    zeros, seen = np.zeros(MOST_ARMS, np.int32), np.zeros(accounts, np.int64)
    room = Room(paths.items[:2], zeros, paths, seen, new_cache(1), np.zeros(1, PROGRESS))
    return room, np.zeros((2, accounts), np.int32)
