"""Start some samples in the blocks that preparing found, by the matches that each could hold."""

import math

import numpy as np
from numpy.typing import NDArray

from agis_core.graph.arrays import PEERS, WIDTH
from agis_core.kernels.shapes.roots import Roots
from agis_core.kernels.shapes.structs import Floats
from agis_core.kernels.shapes.weighing import LEAST_FACTOR, count_possible, favour_blocks
from agis_core.query.pattern.pattern import Pattern, members
from agis_core.shapes.layout import Layout

# A sample keeps to the blocks as far as its root was drawn for being in one, up to this share.
MOST_BLOCK_CHANCE = 0.8
LEAST_FAVOUR = 0.5  # a draw by blocks costs a look at every candidate, so it takes this much cause
MOST_EDGES = 2**21  # so that a float holds the sum over any list exactly
NO_BLOCKS, NO_RUNS = np.empty(0, np.int64), np.empty((0, 0), np.int64)
SLOTS_PER_KNOWN_RUN, MOST_KNOWN_RUNS = 256, 1 << 17  # only hubs' lists are met often


def block_edges(blocks: Floats) -> NDArray[np.int64]:
    """By block class, the weight that a draw by blocks gives a vertex."""
    return np.array(np.ceil(np.minimum(blocks[WIDTH] * blocks[PEERS], MOST_EDGES)), np.int64)


def room_for_runs(levels: int, slots: int) -> NDArray[np.int64]:
    """Where samples remember the weights of hubs' neighbours. No result depends on it."""
    size = 1 << (slots // SLOTS_PER_KNOWN_RUN).bit_length()
    return np.zeros((levels, min(size, MOST_KNOWN_RUNS)), np.int64)


def with_blocks(
    roots: Roots, block_class: NDArray[np.int32], blocks: Floats, layout: Layout, share: float
) -> tuple[Roots, float]:
    """Add `share` to the weights of vertex cells, whose block classes are given.

    Also returns what a sample could be worth if it started in a block full of matches.
    """
    sizes = np.zeros(blocks.shape[1])
    count_possible(roots, block_class, sizes)
    rooms = sizes * _room(blocks, layout.pattern, layout.core[0])
    if not (room := math.fsum(rooms)):
        return roots, 0.0
    # Half goes by square roots, lest a larger block with no matches hide a smaller that has them.
    tempered = np.sqrt(rooms)
    shares = (rooms / room + tempered / math.fsum(tempered)) * (share / 2)
    roots, total = roots._replace(block_chance=np.empty(len(block_class))), roots.cumulative[-1]
    favour_blocks(roots, block_class, shares * total / np.maximum(sizes, 1))
    roots.block_chance[:] *= MOST_BLOCK_CHANCE * (roots.block_chance > LEAST_FAVOUR)
    return roots, room / layout.automorphisms * float(roots.cumulative[-1] / total) / (share / 2)


def _room(blocks: Floats, pattern: Pattern, root: int) -> Floats:
    """By block class, the embeddings from one root, were every edge that they need there."""
    room = np.asarray(blocks[WIDTH] > 0, np.float64)
    for side, vertices in zip((WIDTH, PEERS), _sides(pattern, root), strict=True):
        for used in range(vertices):
            room *= np.maximum(blocks[side] - used, LEAST_FACTOR)
    return room


def _sides(pattern: Pattern, root: int) -> list[int]:
    """How many other vertices are an odd, and an even, number of edges from the root."""
    sizes, seen, frontier, side = [0, 0], 1 << root, pattern.edges[root], 0
    while frontier:
        sizes[side] += frontier.bit_count()
        seen |= frontier
        for u in members(frontier):
            frontier |= pattern.edges[u]
        frontier, side = frontier & ~seen, 1 - side
    return sizes
