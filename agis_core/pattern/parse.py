"""From a preset's name or a pattern's text to a checked Pattern."""

import unicodedata

from agis_core.errors import InputError
from agis_core.pattern.pattern import Pattern, members
from agis_core.pattern.presets import preset_text
from agis_core.pattern.syntax import Link, PatternError, Statements

MAX_TEXT = 8192


def parse_pattern(text: str) -> Pattern:
    """The pattern that a preset's name or a list of edges stands for. Never reads a file."""
    if not isinstance(text, str):
        raise InputError(f"A pattern is text such as 'a->b->c->a', not {type(text).__name__}.")
    if len(text) > MAX_TEXT:
        raise InputError(f"The pattern has {len(text):,} characters; keep it to {MAX_TEXT:,}.")
    text = unicodedata.normalize("NFC", text)  # as a graph's labels are stored
    preset = preset_text(text.strip())
    stated = Statements(preset or text, from_preset=preset is not None)
    names = _ordered_names(list(stated.labels))
    edges, arcs, no_arcs = _masks(text, names, stated.links)
    _require_connected(names, edges)
    labels = tuple([stated.labels[name] for name in names])
    return Pattern(tuple(names), labels, tuple(edges), tuple(arcs), tuple(no_arcs))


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
    for source, target, directed, forbidden, offset in links:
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
