"""Enumerate the connected shapes of a size, one for each isomorphism class."""

from functools import cache
from itertools import combinations, permutations
from string import ascii_lowercase
from typing import NamedTuple

from agis_core.query.pattern.parse import parse_pattern
from agis_core.query.pattern.pattern import members

Pairs = tuple[tuple[int, int], ...]

# The usual names. A shape that is a preset has the preset's name, and a directed triad has
# Holland and Leinhardt's code: its mutual, asymmetric and null pairs, then a letter.
_PRESETS = (
    *("wedge", "triangle"),
    *("3-star", "4-chain", "tailed-triangle", "4-cycle", "diamond", "4-clique"),
    *("4-star", "5-chain", "5-cycle", "bowtie", "5-house", "5-clique"),
)
_NAMED = {name: name for name in _PRESETS} | {
    "fork": "a-b a-c a-d-e",
    "cricket": "a-b-c-a a-d a-e",
    "bull": "a-b-c-a a-d b-e",
    "long-tailed triangle": "a-b-c-a a-d-e",
    "banner": "a-b-c-d-a a-e",
    "dart": "a-b-c-a a-d-b a-e",
    "kite": "a-b-c-a a-d-b c-e",
    "complete 2-by-3": "a-c-b a-d-b a-e-b",
    "book": "a-b a-c-b a-d-b a-e-b",
    "tailed 4-clique": "a-b-c-d-a a-c b-d a-e",
    "gem": "a-b a-c a-d a-e b-c-d-e",
    "wheel less a spoke": "b-c-d-e-b a-b a-c a-d",
    "capped 4-clique": "a-b-c-d-a a-c b-d a-e-b",
    "wheel": "b-c-d-e-b a-b a-c a-d a-e",
    "5-clique less an edge": "a-b-c-a d-a d-b d-c e-a e-b e-c",
    "021D": "a<-b->c",
    "021U": "a->b<-c",
    "021C": "a->b->c",
    "111D": "a<->b<-c",
    "111U": "a<->b->c",
    "030T": "a->b->c a->c",
    "030C": "a->b->c->a",
    "201": "a<->b<->c",
    "120D": "a<-b->c a<->c",
    "120U": "a->b<-c a<->c",
    "120C": "a->b->c a<->c",
    "210": "a->b<->c a<->c",
    "300": "a<->b<->c<->a",
}


class Shape(NamedTuple):
    name: str
    pattern: str


@cache
def connected_shapes(size: int, directed: bool) -> tuple[Shape, ...]:
    """Undirected shapes in ascending order of their edges, and triads in that of their codes."""
    pairs = list((permutations if directed else combinations)(range(size), 2))
    names = _names(size, directed)
    seen: set[Pairs] = set()
    shapes = []
    for edges in range(size - 1, len(pairs) + 1):
        for chosen in combinations(pairs, edges):
            if chosen in seen or not _is_connected(chosen, size):
                continue
            renamings = _renamings(chosen, size, directed)
            seen |= renamings
            text = _text(chosen, directed)
            name = next((names[each] for each in renamings if each in names), text)
            shapes.append(Shape(name, text))
    return tuple(sorted(shapes) if directed else shapes)


def _names(size: int, directed: bool) -> dict[Pairs, str]:
    names = {}
    for name, text in _NAMED.items():
        pattern = parse_pattern(text)
        if (pattern.size, pattern.directed) == (size, directed):
            masks = pattern.arcs if directed else pattern.edges
            pairs = ((u, v) for u in range(size) for v in members(masks[u]) if directed or u < v)
            names[tuple(pairs)] = name
    return names


def _renamings(pairs: Pairs, size: int, directed: bool) -> set[Pairs]:
    def ordered(u: int, v: int) -> tuple[int, int]:
        return (u, v) if directed or u < v else (v, u)

    return {
        tuple(sorted([ordered(renamed[u], renamed[v]) for u, v in pairs]))
        for renamed in permutations(range(size))
    }


def _is_connected(pairs: Pairs, size: int) -> bool:
    reached = {0}
    for _ in range(size):
        reached |= {end for pair in pairs if not reached.isdisjoint(pair) for end in pair}
    return len(reached) == size


def _text(pairs: Pairs, directed: bool) -> str:
    words = []
    for u, v in pairs:
        mutual = (v, u) in pairs
        if not (mutual and v < u):
            arrow = "<->" if mutual else "->" if directed else "-"
            words.append(f"{ascii_lowercase[u]}{arrow}{ascii_lowercase[v]}")
    return " ".join(words)
