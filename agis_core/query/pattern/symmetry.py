"""What a pattern demands of each pair of its vertices, and the renamings that keep all of it."""

from collections.abc import Collection, Sequence

from agis_core.query.pattern.pattern import Pattern, members

# The bits of `relations(pattern)[u][v]`.
JOINED, TO, FROM, NOT_TO, NOT_FROM = 1, 2, 4, 8, 16
APART = NOT_TO | NOT_FROM

Relations = list[list[int]]


def relations(pattern: Pattern) -> Relations:
    table = [[mask >> v & 1 for v in range(pattern.size)] for mask in pattern.edges]
    for masks, forward, backward in ((pattern.arcs, TO, FROM), (pattern.no_arcs, NOT_TO, NOT_FROM)):
        for u, mask in enumerate(masks):
            for v in members(mask):
                table[u][v] |= forward
                table[v][u] |= backward
    return table


class Symmetry:
    """The automorphisms that leave the `fixed` vertices in place. They are never listed."""

    def __init__(self, pattern: Pattern, fixed: Collection[int] = ()) -> None:
        self.pattern, self.relations, self.fixed = pattern, relations(pattern), fixed
        self._related: dict[int, dict[object, int]] = {}
        colors = [
            u if u in fixed else (pattern.labels[u], *sorted(row))
            for u, row in enumerate(self.relations)
        ]
        alike = _masks_by_value(colors)
        self._images = {u: alike[color] for u, color in enumerate(colors)}

    def orbits(self, order: Sequence[int]) -> list[int]:
        """For each vertex, the mask of where it can go while those before it stay in place.

        Over a whole order, the product of the orbits' sizes is the number of automorphisms.
        """
        orbits, images, placed = [], self._images, 0
        for level, u in enumerate(order):
            orbit = 1 << u
            if self._images[u] != orbit:  # most vertices look like no other, and need no search
                for earlier in order[placed:level]:
                    images = self._send(images, earlier, earlier)
                placed = level
            for v in members(images[u] ^ orbit):
                if self._twins(u, v) or self._completes(self._send(images, u, v)):
                    orbit |= 1 << v
            orbits.append(orbit)
        return orbits

    def _send(self, images: dict[int, int], u: int, target: int) -> dict[int, int]:
        """Where the other vertices can still go, once u goes to `target`."""
        if target not in self._related:
            self._related[target] = _masks_by_value(self.relations[target], skip=target)
        row, related = self.relations[u], self._related[target]
        return {v: mask & related.get(row[v], 0) for v, mask in images.items() if v != u}

    def _completes(self, images: dict[int, int]) -> bool:
        if not images:
            return True
        u = min(images, key=lambda v: images[v].bit_count())
        return any(self._completes(self._send(images, u, v)) for v in members(images[u]))

    def _twins(self, u: int, v: int) -> bool:
        """Whether swapping just these two changes nothing: a shortcut for cliques and stars."""
        swapped = self.relations[v].copy()
        swapped[u], swapped[v] = swapped[v], swapped[u]
        return swapped == self.relations[u]


def _masks_by_value(values: Sequence[object], skip: int = -1) -> dict[object, int]:
    masks: dict[object, int] = {}
    for index, value in enumerate(values):
        if index != skip:
            masks[value] = masks.get(value, 0) | 1 << index
    return masks
