"""A pattern as bit masks over its vertices."""

from typing import NamedTuple

MAX_VERTICES = 12


class Pattern(NamedTuple):
    """A connected pattern. Bit `v` of `mask[u]` states something of the pair (u, v).

    Each mask holds all that is implied, so equal demands are equal bits: an arc sets `edges`
    both ways, a forbidden edge sets `no_arcs` both ways, and `a-b, !a->b` sets the arc `b->a`.
    """

    names: tuple[str, ...]
    labels: tuple[str | None, ...]
    edges: tuple[int, ...]  # u and v are joined, in some direction
    arcs: tuple[int, ...]  # u->v is there
    no_arcs: tuple[int, ...]  # u->v is not there

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def directed(self) -> bool:
        """Whether direction matters to any pair."""
        one_way_bans = (
            not self.no_arcs[v] >> u & 1
            for u, banned in enumerate(self.no_arcs)
            for v in members(banned)
        )
        return any(self.arcs) or (any(self.no_arcs) and any(one_way_bans))

    @property
    def selective(self) -> bool:
        """Whether it asks for labels, or for edges that are or are not returned.

        Degrees say little about these: a hub may have no more such neighbours than a leaf has.
        """
        returns = (
            (self.arcs[v] | self.no_arcs[v]) >> u & 1
            for u, targets in enumerate(self.arcs)
            for v in members(targets)
        )
        return any(self.labels) or (any(self.arcs) and any(returns))

    def induced(self) -> "Pattern":
        """Forbid every edge, and the reverse of every arc, that is not asked for."""
        everyone = (1 << self.size) - 1
        no_arcs = []
        for u in range(self.size):
            incoming = sum(1 << v for v in range(self.size) if self.arcs[v] >> u & 1)
            strangers = everyone & ~self.edges[u] & ~(1 << u)
            no_arcs.append(self.no_arcs[u] | strangers | incoming & ~self.arcs[u])
        return self._replace(no_arcs=tuple(no_arcs))


def _subsets() -> list[tuple[int, ...]]:
    subsets: list[tuple[int, ...]] = [()]
    for vertex in range(MAX_VERTICES):
        subsets += [(*subset, vertex) for subset in subsets]
    return subsets


# The vertices in a mask, in ascending order. Planning asks so often that a table pays.
members = _subsets().__getitem__
