"""Edge lists of any size, whose degrees follow a power law."""

from math import gcd
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.generate.files import published, require

Indices = NDArray[np.int64]

CHUNK_EDGES = 1 << 20
MAX_GRAPH_VERTICES = 2**31 - 1
# Ranks start here and not at 1, or the few heaviest vertices would repeat most of their edges.
_FIRST_RANK = 10


def write_edge_list(
    path: Path, edges: int, *, vertices: int | None = None, exponent: float = 2.3, seed: int = 0
) -> None:
    """Write a Chung-Lu graph whose degrees follow a power law, a chunk at a time.

    It has `edges` rows of two integers, with no self-loops and a few repeats.
    """
    vertices = max(edges // 10, 10) if vertices is None else vertices
    require("edges", edges, 1, 2**40)
    require("vertices", vertices, 2, MAX_GRAPH_VERTICES)
    require("seed", seed, 0, 2**63 - 1)
    if not 2 < exponent <= 10:
        raise InputError(f"exponent must be above 2 and at most 10, not {exponent}; try 2.3.")
    suffixes = Path(path).suffixes
    separator = "," if ".csv" in suffixes else "\t" if ".tsv" in suffixes else " "
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=separator)
    with published(Path(path)) as file:
        for index, first in enumerate(range(0, edges, CHUNK_EDGES)):
            random = np.random.default_rng([seed, index])
            ends = _chung_lu(random, min(CHUNK_EDGES, edges - first), vertices, exponent)
            pyarrow.csv.write_csv(pa.table(list(ends), names=["u", "v"]), file, options)


def _chung_lu(random: np.random.Generator, edges: int, vertices: int, exponent: float) -> Indices:
    ends = heavy_tailed(random, 2 * edges, vertices, exponent).reshape(2, edges)
    ends[1] += ends[0] == ends[1]
    # Scatter the ids, as in real files, where an id says nothing of a degree.
    stride = int(vertices * 0.618) + 1
    while gcd(stride, vertices) != 1:
        stride += 1
    return ends * stride % vertices


def heavy_tailed(
    random: np.random.Generator, count: int, among: int, exponent: float = 2.3
) -> Indices:
    """Ranks below `among`, drawn by inverting the power law's distribution function."""
    power = 1 - 1 / (exponent - 1)
    evenly = random.uniform(_FIRST_RANK**power, (among + _FIRST_RANK) ** power, count)
    ranks: Indices = (evenly ** (1 / power) - _FIRST_RANK).astype(np.int64)
    return ranks.clip(0, among - 1)
