"""Count the squares on each edge, and find the vertices that sit in dense blocks."""

import threading

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.arrays import PEERS, WIDTH, Base
from agis_core.graph.graph import ANY, IN, NO_LABEL, OUT, frozen
from agis_core.kernels.prepare import overlaps as kernels
from agis_core.kernels.prepare.statistics import Counts, Lists
from agis_core.kernels.shapes.structs import Floats, Integers
from agis_core.prepare.arena import slices
from agis_core.prepare.classes import octave
from agis_core.prepare.passes import Passes, Tools

OCTAVES = 33  # of any count


def find_overlaps(
    base: Base, lists: Lists, passes: Passes, tools: Tools
) -> tuple[Counts, NDArray[np.uint16]]:
    """Store `block_class` and `blocks`. Returns each edge's squares, in halves, and the first."""
    vertices = len(base.labels)
    squares = tools.scratch(np.int32, int(base.offsets[ANY, -1]))
    cohorts = tools.scratch(np.int64, vertices * kernels.COHORT_SUMS)
    out = kernels.Overlaps(squares, cohorts, tools.scratch(np.int8, vertices))
    longest = int(lists.end[-1] - lists.start[-1])
    sizes = vertices, vertices // kernels.SCAN_RATIO + longest, longest
    own = threading.local()

    def find(first: int, end: int) -> None:
        if not hasattr(own, "room"):
            rest = (tools.scratch(np.int32, size) for size in sizes)
            own.room = kernels.Meetings(tools.scratch(np.int8, vertices), *rest)
        kernels.find_overlaps(lists, own.room, out, first, end)

    passes.in_parallel(find)
    _add_label_cohorts(base, lists, passes, out.cohorts)
    _add_mutual_cohorts(base, out.cohorts)
    return squares, _classify(out.cohorts.reshape(vertices, -1), tools)


def _add_label_cohorts(base: Base, lists: Lists, passes: Passes, cohorts: Integers) -> None:
    if base.labels.max() == NO_LABEL:
        return
    ends = np.zeros(base.labels.max() + 2)
    for part in slices(len(base.labels)):
        np.add.at(ends, base.labels[part], lists.end[part] - lists.start[part])
    ends[NO_LABEL] = lists.end[-1]  # no pattern asks for the lack of a label
    labelling = kernels.Labelling(frozen(base.labels), ends / max(lists.end[-1], 1))
    passes.in_parallel(
        lambda *span: kernels.find_label_cohorts(
            lists, labelling, np.zeros(len(ends), np.int32), cohorts, *span
        )
    )


def _add_mutual_cohorts(base: Base, cohorts: Integers) -> None:
    slots = base.offsets[:, -1] - base.offsets[:, 0]
    share = float((slots[OUT] + slots[IN]) / max(slots[ANY], 1) - 1)
    kernels.find_mutual_cohorts(frozen(base.offsets), share, cohorts)


def _classify(cohorts: Integers, tools: Tools) -> NDArray[np.uint16]:
    """Class the vertices by the octaves of their blocks' two sides."""
    classes = tools.new("block_class", np.uint16, len(cohorts))
    sizes, sums = np.zeros(OCTAVES**2), np.zeros((2, OCTAVES**2))
    for part in slices(len(cohorts)):
        sides = _block_sides(cohorts[part])
        classes[part] = keys = octave(sides[WIDTH]) * OCTAVES + octave(sides[PEERS])
        sizes += np.bincount(keys, minlength=len(sizes))
        sums += [np.bincount(keys, side, len(sizes)) for side in sides]
    sizes[0] = 1  # class 0 is there even if it is empty
    renumbered = np.cumsum(sizes > 0) - 1
    for part in slices(len(cohorts)):
        classes[part] = renumbered[classes[part]]
    tools.store("blocks", sums[:, sizes > 0] / sizes[sizes > 0])
    return classes


def _block_sides(cohorts: Integers) -> Floats:
    """The WIDTH and PEERS of the complete bipartite graph that would give these sums.

    There a vertex holds a cohort of WIDTH with each peer, and is in a cohort of PEERS + 1 for each
    pair of its neighbours. It is credited with only some of each kind, so the larger reading wins.
    """
    sums = cohorts.T.astype(np.float64)
    held_size = sums[kernels.HELD_SQUARED] / np.maximum(sums[kernels.HELD], 1)
    joined_size = sums[kernels.JOINED_SQUARED] / np.maximum(sums[kernels.JOINED], 1)
    held = sums[kernels.HELD] / np.maximum(held_size, 1)
    joined = sums[kernels.JOINED] / np.maximum(joined_size, 1)
    joined_width = (np.sqrt(2 * joined + 0.25) + 0.5) * (joined > 0)
    return np.array([np.maximum(held_size, joined_width), np.maximum(held, joined_size - 1)])
