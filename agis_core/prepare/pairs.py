"""Sort more pairs of vertices than memory holds: sorted runs on disk, merged range by range."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.store import map_array
from agis_core.kernels.prepare import adjacency as kernels
from agis_core.prepare.arena import Arena
from agis_core.prepare.sorting import radix_sort
from agis_core.threads import map_ahead

Pairs = NDArray[np.uint64]

SHORTEST_RUN = 1 << 20


class SortedPairs:
    """Consumes a stream of pairs. Each of `runs` is sorted and free of repeats."""

    def __init__(self, chunks: Iterable[Pairs], arena: Arena) -> None:
        self._arena = arena
        path, ends = arena.new_path(), [0]
        with path.open("wb") as file:
            for run in map_ahead(_sort, self._gather(chunks), arena.threads):
                file.write(run.data)
                ends.append(ends[-1] + len(run))
        stored = map_array(path, np.uint64, (ends[-1],))
        path.unlink()
        self.size = ends[-1]
        self.runs = [stored[start:end] for start, end in pairwise(ends)]

    def merged(self) -> Iterator[Pairs]:
        """Every distinct pair in ascending order, about a run's worth at a time."""
        if not self.size:
            return iter(())
        splitters = self._splitters()
        cuts = [np.r_[0, np.searchsorted(run, splitters), len(run)] for run in self.runs]
        ranges = (
            [run[cut[part] : cut[part + 1]] for run, cut in zip(self.runs, cuts, strict=True)]
            for part in range(len(splitters) + 1)
        )
        return map_ahead(_sort, ranges, self._arena.threads)

    def _gather(self, chunks: Iterable[Pairs]) -> Iterator[list[Pairs]]:
        # Runs start short, since those are sorted in the cache while the input is being read,
        # and lengthen so that even the largest input leaves few enough to merge.
        held: list[Pairs] = []
        size = total = 0
        for chunk in chunks:
            held.append(chunk)
            size += len(chunk)
            if size >= self._run_size(total):
                yield held
                held, size, total = [], 0, total + size
        if held:
            yield held

    def _run_size(self, total: int) -> int:
        return min(self._arena.run_size, max(SHORTEST_RUN, total >> 9))

    def _splitters(self) -> Pairs:
        size = self._run_size(self.size)
        step = max(1, size // (4 * len(self.runs)))
        sample = np.sort(np.concatenate([run[::step] for run in self.runs]))
        # Without its direction bits, a splitter never parts the rows of one pair.
        return np.asarray(sample[size // step :: size // step] & ~np.uint64(kernels.MUTUAL))


def _sort(chunks: list[Pairs]) -> Pairs:
    pairs = np.concatenate(chunks)
    chunks.clear()
    pairs = radix_sort(pairs, np.empty_like(pairs), ignored_bits=2)
    return pairs[: kernels.merge_repeats(pairs)]
