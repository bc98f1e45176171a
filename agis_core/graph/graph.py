"""An opened graph: read-only arrays and the facts that describe them."""

import unicodedata
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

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
    """A prepared graph. Vertices are numbered from 0 in ascending order of degree.

    `arrays` holds plain, read-only, C-ordered ndarrays:

    - `neighbors` (int32) and `offsets` (int64, 3 rows of vertices + 1): vertex v's ascending
      list of a kind is `neighbors[offsets[kind, v]:offsets[kind, v + 1]]`. The ANY lists come
      first. In an undirected graph the three rows are equal.
    - `labels` (int32): an index into `label_names`, or NO_LABEL.
    - `id_bytes` (uint8) and `id_offsets` (int64): the user's ids in UTF-8, in ascending order
      of their bytes. `id_rank` (int32) is each vertex's place in that order, and `id_vertex`
      (int32) the vertex at each place.
    - What `statistics.py` derives from these.
    """

    version: str
    directed: bool
    label_names: tuple[str, ...]
    arrays: Mapping[str, NDArray[Any]]

    @property
    def vertices(self) -> int:
        return len(self.arrays["labels"])

    @property
    def edges(self) -> int:
        """The pairs of vertices that are joined, in either direction or both."""
        return int(self.arrays["offsets"][ANY, -1]) // 2

    def id_of(self, vertex: int) -> str:
        """The user's own id for a vertex."""
        return self._id_at(self.arrays["id_rank"][vertex]).decode()

    def vertex_of(self, user_id: str) -> int | None:
        """The vertex with this id, if there is one."""
        wanted = unicodedata.normalize("NFC", user_id).encode(errors="surrogatepass")
        rank = bisect_left(range(self.vertices), wanted, key=self._id_at)
        if rank == self.vertices or self._id_at(rank) != wanted:
            return None
        return int(self.arrays["id_vertex"][rank])

    def _id_at(self, rank: int) -> bytes:
        start, end = self.arrays["id_offsets"][rank : rank + 2]
        return self.arrays["id_bytes"][start:end].tobytes()

    def __repr__(self) -> str:
        return f"<Graph {self.version[:12]}: {self.vertices:,} vertices, {self.edges:,} edges>"
