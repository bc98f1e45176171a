"""Run a kernel over all of a graph's vertices, a range at a time."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from agis_core.resources import Progress

SLOTS_PER_CALL = 1 << 17

Work = Callable[[int, int], None]


def _in_memory(dtype: DTypeLike, *shape: int) -> NDArray[Any]:
    return np.zeros(shape, dtype)


class Tools(NamedTuple):
    """What deriving statistics works with."""

    allocate: Callable[[str, DTypeLike, tuple[int, ...]], NDArray[Any]]  # zeros, to be stored
    threads: int
    progress: Progress = lambda stage, share: None
    scratch: Callable[..., NDArray[Any]] = _in_memory  # zeros, by dtype and sizes

    def new(self, name: str, dtype: DTypeLike, *shape: int) -> NDArray[Any]:
        return np.asarray(self.allocate(name, dtype, shape))

    def store(self, name: str, values: NDArray[Any]) -> None:
        self.new(name, values.dtype, *values.shape)[...] = values


class Passes:
    def __init__(self, offsets: NDArray[np.int64], tools: Tools) -> None:
        self.stage, self._tools = "Averaging degrees", tools
        cuts = np.searchsorted(offsets, np.arange(0, offsets[-1], SLOTS_PER_CALL))
        self._bounds = sorted({0, *cuts.tolist(), len(offsets) - 1})

    def in_parallel(self, work: Work) -> None:
        pool = ThreadPoolExecutor(self._tools.threads)
        try:
            self._follow(pool.map(work, self._bounds, self._bounds[1:]))
        finally:
            pool.shutdown(cancel_futures=True)

    def in_order(self, *works: Work) -> None:
        """Several passes go side by side."""
        spans = list(pairwise(self._bounds))
        if min(len(works), len(spans), self._tools.threads) == 1:
            self._follow([work(*span) for work in works] for span in spans)
            return
        with ThreadPoolExecutor(self._tools.threads) as pool:
            started = ([pool.submit(work, *span) for work in works] for span in spans)
            self._follow([call.result() for call in calls] for calls in started)

    def _follow(self, calls: Iterator[object]) -> None:
        for done, _ in enumerate(calls, 1):
            self._tools.progress(self.stage, done / (len(self._bounds) - 1))
