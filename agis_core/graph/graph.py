"""An opened graph: read-only arrays and the facts that describe them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from agis_core.graph.arrays import Base, Statistics
from agis_core.graph.lookup import rank_of

# The rows of `offsets`: which of a vertex's three sorted lists is meant.
ANY, OUT, IN = 0, 1, 2
NO_LABEL = -1


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view, like a graph's own arrays: numba compiles again for a writable one."""
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A prepared graph. Vertices are numbered from 0 in ascending order of degree."""

    version: str
    directed: bool
    label_names: tuple[str, ...]
    arrays: Mapping[str, NDArray[Any]]  # `base` and `statistics` give these their types

    @cached_property
    def base(self) -> Base:
        return Base._make(self.arrays[name] for name in Base._fields)

    @cached_property
    def statistics(self) -> Statistics:
        return Statistics._make(self.arrays[name] for name in Statistics._fields)

    @property
    def outline(self) -> "Graph":
        """Enough to check a request against, or to change. Unlike the arrays, it costs no merge."""
        return self

    @property
    def vertices(self) -> int:
        return len(self.base.labels)

    @property
    def edges(self) -> int:
        """The pairs of vertices that are joined, in either direction or both."""
        return int(self.base.offsets[ANY, -1]) // 2

    def id_of(self, vertex: int) -> str:
        """The user's own id for a vertex."""
        return self._id_at(self.base.id_rank.item(vertex)).decode()

    def vertex_of(self, user_id: str) -> int | None:
        """The vertex with this id, in any spelling that its standard allows, if there is one."""
        rank = rank_of(user_id, self.vertices, self._id_at)
        return None if rank is None else int(self.base.id_vertex[rank])

    def account_of(self, user_id: str) -> int | None:
        """Its number in the lists of payments."""
        vertex = self.vertex_of(user_id)
        return None if vertex is None else int(self.base.id_rank[vertex])

    def _id_at(self, rank: int) -> bytes:
        start, end = self.base.id_offsets[rank : rank + 2].tolist()
        return self.base.id_bytes[start:end].tobytes()

    def __repr__(self) -> str:
        return f"<Graph {self.version[:12]}: {self.vertices:,} vertices, {self.edges:,} edges>"
