"""From a preset's name or a pattern's text to checked motifs."""

import re
import unicodedata
from functools import lru_cache

from agis_core.errors import InputError
from agis_core.query.pattern.cypher import without_comments
from agis_core.query.pattern.motif import Description, Edge, Motif, Width
from agis_core.query.pattern.pattern import Pattern, members
from agis_core.query.pattern.presets import OPEN_NAME, OPEN_WIDTHS, preset_texts, widest_text
from agis_core.query.pattern.syntax import Link, PatternError, Statements

MAX_TEXT = 8192


def parse_pattern(text: str) -> Pattern:
    """The shape that a text stands for; of a range, the largest."""
    return describe_pattern(text).motifs[-1].shape


def describe_pattern(text: str) -> Description:
    """What a preset's name or a list of edges stands for. Never reads a file."""
    if not isinstance(text, str):
        raise InputError(f"A pattern is text such as 'a->b->c->a', not {type(text).__name__}.")
    if len(text) > MAX_TEXT:
        raise InputError(f"The pattern has {len(text):,} characters; keep it to {MAX_TEXT:,}.")
    text = unicodedata.normalize("NFC", text)  # as a graph's labels are stored
    return _describe(without_comments(text))


@lru_cache(256)
def _describe(text: str) -> Description:
    if name := OPEN_NAME.fullmatch(text.strip()):
        return _open_width(name)
    if presets := preset_texts(text.strip()):
        return Description(tuple(map(_preset_motif, presets)))
    stated = Statements(text)
    longer = [Statements(text, hops=hops) for hops in (stated.lengths or range(0))[1:]]
    motifs = tuple(_motif(text, each) for each in (stated, *longer))
    return Description(motifs, tuple(stated.anchors.items()), notes=tuple(stated.notes))


def _open_width(name: re.Match[str]) -> Description:
    family, least = name[1], int(name[2])
    if family not in OPEN_WIDTHS or not least:
        known = ", ".join(f"{each}-K+" for each in OPEN_WIDTHS)
        raise InputError(f"There is no preset {name[0]!r}; use {known}, with K from 1 up.")
    centre, arms = OPEN_WIDTHS[family]
    width = Width(family, least, centre, tuple(map(_preset_motif, arms)))
    return Description((_preset_motif(widest_text(family, least)),), width=width)


def _preset_motif(text: str) -> Motif:
    return _motif(text, Statements(text, from_preset=True))


def _motif(text: str, stated: Statements) -> Motif:
    names = _ordered_names(list(stated.labels))
    joined, arcs, no_arcs = _masks(text, names, stated.links)
    _require_connected(names, joined)
    labels = tuple([stated.labels[name] for name in names])
    shape = Pattern(tuple(names), labels, tuple(joined), tuple(arcs), tuple(no_arcs))
    edges: list[Edge] = []
    required = (link for link in stated.links if not link.forbidden)
    for link, name in zip(required, stated.edge_names, strict=True):
        ends = names.index(link.source), names.index(link.target)
        edges.append(Edge(*ends, link.directed, name, link.details.conditions))
    first = names.index(next(iter(stated.labels)))
    return Motif(shape, tuple(edges), first, tuple(stated.conditions()))


def _ordered_names(names: list[str]) -> list[str]:
    if len(names) < 2:
        raise InputError("The pattern has no edge; give a preset or edges such as a->b->c->a.")
    if "".join(names).isdecimal():
        return sorted(names, key=lambda name: (len(name.lstrip("0")), name.lstrip("0")))
    return names


def _masks(
    text: str, names: list[str], links: list[Link]
) -> tuple[list[int], list[int], list[int]]:
    """Pattern's `edges`, `arcs` and `no_arcs`, with all that the links imply."""
    index = {name: u for u, name in enumerate(names)}
    edges, arcs, no_arcs = [0] * len(names), [0] * len(names), [0] * len(names)
    for source, target, directed, forbidden, offset, _ in links:
        u, v = index[source], index[target]
        if u == v:
            fault = f"{source} is joined to itself; remove that edge, as self-loops are dropped"
            raise PatternError.at(text, offset, fault)
        if forbidden:
            no_arcs[u] |= 1 << v
            no_arcs[v] |= (not directed) << u
        else:
            edges[u] |= 1 << v
            edges[v] |= 1 << u
            arcs[u] |= directed << v
        # An edge that may not go one way must go the other.
        if edges[u] & no_arcs[u] & 1 << v:
            arcs[v] |= 1 << u
        if edges[v] & no_arcs[v] & 1 << u:
            arcs[u] |= 1 << v
        if arcs[u] & no_arcs[u] or arcs[v] & no_arcs[v]:
            fault = f"an edge of {source} and {target} is both required and forbidden; keep one"
            raise PatternError.at(text, offset, fault)
    return edges, arcs, no_arcs


def _require_connected(names: list[str], edges: list[int]) -> None:
    if not all(edges):
        raise InputError(
            f"The pattern is not connected, as {names[edges.index(0)]} has no edge; "
            "give it one, or remove it."
        )
    reached, frontier = 0, 1
    while frontier:
        u = frontier.bit_length() - 1
        reached |= 1 << u
        frontier = (frontier | edges[u]) & ~reached
    if apart := (1 << len(names)) - 1 & ~reached:
        raise InputError(
            f"The pattern is not connected; add an edge that joins {names[0]} to "
            f"{names[members(apart)[0]]}, or count the parts apart."
        )
