"""METIS graphs: a line of sizes, then each vertex's neighbours. They are undirected."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import repeat

from agis_core.errors import InputError
from agis_core.read.formats.request import ReadRequest
from agis_core.read.table import Table, in_blocks, refusal
from agis_core.read.text import Text

SIZES = re.compile(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?\s*", re.ASCII)
FIX = "mend it, or pass --format table if this is a list of edges"


def open_metis(request: ReadRequest) -> Table:
    text = request.text
    name, names = text.file.format_name("METIS"), ["vertex", "neighbour", "weight"]
    rows = partial(in_blocks, partial(_edges, text))
    return Table(text.origin, name, names, (0, 1), rows, directed=False, notes=text.notes)


def _edges(text: Text) -> Iterator[tuple[int, str, str, str]]:
    """Each edge from its lower end. The other end must list it too."""
    lines = ((n, line) for n, line in text.lines() if not line.lstrip().startswith(("%", "#")))
    first, line = next(((n, line) for n, line in lines if line.strip()), (1, ""))
    sizes = SIZES.fullmatch(line)
    if not sizes:
        raise refusal(text.origin, first, "is not a METIS line of sizes (vertices, edges)", FIX)
    vertices, promised = int(sizes[1]), int(sizes[2])
    has_size, has_weights, is_weighted = map(int, (sizes[3] or "").zfill(3))
    skipped = has_size + has_weights * int(sizes[4] or 1)
    edges = loops = imbalance = 0
    for vertex, (number, line) in enumerate(lines, 1):
        words = line.split()[skipped:]
        ends = [_index(word, vertices) for word in words[:: 1 + is_weighted]]
        if ends and (vertex > vertices or not all(ends) or len(words) % (1 + is_weighted)):
            raise refusal(text.origin, number, f"does not fit a graph of {vertices} vertices", FIX)
        for end, weight in zip(ends, words[1::2] if is_weighted else repeat(""), strict=False):
            edges += vertex < end
            loops += vertex == end
            imbalance += (vertex < end) * hash((vertex, end)) - (end < vertex) * hash((end, vertex))
            if vertex <= end:
                yield number, str(vertex), str(end), weight
    if imbalance or not edges <= promised <= edges + loops:
        raise InputError(
            f"{text.origin} is truncated or corrupt: it does not list each of the {promised:,} "
            f"edges that line {first} promises from both ends; {FIX}."
        )


def _index(word: str, vertices: int) -> int:
    """A vertex's number, or 0 for anything else."""
    return int(word) if word.isdecimal() and len(word) < 19 and int(word) <= vertices else 0
