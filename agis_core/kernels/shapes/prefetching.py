"""Start loading the lists that a level is about to read, for all the samples of a vector."""

from agis_core.graph.graph import ANY
from agis_core.kernels.intrinsics import prefetch
from agis_core.kernels.jit import inlined
from agis_core.kernels.shapes.structs import (
    HIGHER,
    INTERSECTION,
    LIST,
    Adjacency,
    Program,
    Records,
    Vertices,
)

LINE = 16  # the vertices in a line of the cache
# Lists ascend in degree, so most of what a sample reads lies near their ends.
LIST_LINES, HUB_LINES = 6, 4


@inlined
def prefetch_lists(
    graph: Adjacency, program: Program, levels: tuple[int, int], matched: Vertices, samples: Records
) -> None:
    """`levels` are this one and the first after the root. `matched` is by lane and level."""
    level, first_drawn = levels
    kind, is_read, is_intersected = _use_of_list(program, level, first_drawn)
    if not is_read:
        return
    row, first_hub = ANY if kind == HIGHER else kind, len(graph.labels) - len(graph.hub_bits)
    for lane, sample in enumerate(samples):
        if not sample.value:
            continue
        vertex = matched[lane, level]
        start = graph.first_higher[vertex] if kind == HIGHER else graph.offsets[row, vertex]
        end = graph.offsets[row, vertex + 1]
        prefetch(graph.neighbors, start)
        for line in range(LIST_LINES):
            prefetch(graph.neighbors, max(end - 1 - LINE * line, start))
        if not is_intersected:
            prefetch(graph.slot_triangles, end - 1)
            prefetch(graph.slot_triangles, max(end - 1 - 2 * LINE, start))
        elif vertex >= first_hub:
            for line in range(HUB_LINES):
                prefetch(graph.hub_bits[vertex - first_hub], graph.hub_bits.shape[1] - 1 - 8 * line)


@inlined
def _use_of_list(program: Program, level: int, first_drawn: int) -> tuple[int, bool, bool]:
    """The kind of a level's first list, whether any member is read, and whether all may be."""
    operations = program.operations[: program.levels[-1].end_operation]
    for index, own in enumerate(operations):
        if own.kind == LIST and own.left == level:
            is_drawn_from = is_intersected = False
            for later in program.levels[first_drawn:]:
                is_drawn_from |= later.source == index
            for other in operations:
                if other.kind == INTERSECTION:
                    is_intersected |= other.left == index or other.right == index
            return own.right, is_drawn_from or is_intersected, is_intersected
    return ANY, program.has_square_tail and level >= first_drawn, False
