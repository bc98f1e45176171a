"""Patterns that have names, and the mistyped names that must not pass for edges."""

import re
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from itertools import combinations, product
from string import ascii_lowercase
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.query.pattern.pattern import MAX_VERTICES


class Preset(NamedTuple):
    """One shape, or a family of them when its name holds the numbers J or K."""

    name: str
    meaning: str
    text: Callable[..., str]
    vertices: Callable[..., int] = lambda *numbers: max(numbers, default=0)
    least: int = 1  # the smallest J or K that makes sense

    @property
    def example(self) -> str:
        return self.name.replace("J", "2").replace("K", "3")


def _letters(count: int) -> str:
    return ascii_lowercase[:count]


def _numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}{number}" for number in range(1, count + 1)]


def _arcs(payers: Iterable[str], payees: Iterable[str]) -> str:
    return " ".join(map("->".join, product(payers, payees)))


def _through(payers: list[str], middles: list[str], payees: list[str]) -> str:
    return f"{_arcs(payers, middles)} {_arcs(middles, payees)}"


def _fixed(name: str, meaning: str, text: str) -> Preset:
    return Preset(name, meaning, lambda: text)


PRESETS = (
    _fixed("wedge", "two edges that meet", "a-b-c"),
    _fixed("triangle", "three vertices, all joined", "a-b-c-a"),
    _fixed("tailed-triangle", "a triangle with one more edge", "a-b-c-a a-d"),
    _fixed("diamond", "two triangles that share an edge", "a-b-c-a a-d-b"),
    _fixed("bowtie", "two triangles that share a vertex", "a-b-c-a a-d-e-a"),
    Preset(
        "K-clique",
        "K vertices, all joined",
        lambda k: " ".join(map("-".join, combinations(_letters(k), 2))),
        least=2,
    ),
    Preset("K-cycle", "a cycle of K vertices", lambda k: "-".join(_letters(k) + "a"), least=3),
    Preset("K-chain", "a path of K vertices", lambda k: "-".join(_letters(k)), least=2),
    Preset(
        "K-star",
        "a hub with K leaves",
        lambda k: " ".join(f"hub-{leaf}" for leaf in _letters(k)),
        lambda k: k + 1,
    ),
    _fixed("4-clique-2-dot", "a 4-clique with two tails", "0-1 0-2 0-3 1-2 1-3 2-3 0-4 1-5"),
    _fixed("3-star-2-star", "two stars with joined hubs", "0-1 0-2 0-3 0-4 4-5 4-6"),
    _fixed("triangle-2-star", "a triangle joined to a star", "0-1 0-2 1-2 0-3 3-4 3-5"),
    _fixed("triangle-triangle", "two triangles, joined", "0-1 0-2 1-2 0-3 3-4 3-5 4-5"),
    _fixed("5-house", "a square under a roof", "0-1 1-2 2-3 0-3 0-4 1-4"),
    _fixed(
        "6-cycle-diagonals",
        "a 6-cycle with one vertex's diagonals",
        "0-1 1-2 2-3 3-4 4-5 0-5 0-2 0-3 0-4",
    ),
    _fixed(
        "5-cycle-triangle",
        "a 5-cycle joined to a triangle",
        "0-1 0-2 1-2 0-3 3-4 4-5 5-6 6-7 3-7",
    ),
    Preset("fan-in-K", "K pay one", lambda k: _arcs(_letters(k), ["hub"]), lambda k: k + 1),
    Preset("fan-out-K", "one pays K", lambda k: _arcs(["hub"], _letters(k)), lambda k: k + 1),
    Preset("ring-K", "a directed cycle of K", lambda k: "->".join(_letters(k) + "a"), least=2),
    Preset(
        "scatter-gather-K",
        "s pays t through K others",
        lambda k: _through(["s"], _numbered("x", k), ["t"]),
        lambda k: k + 2,
    ),
    Preset(
        "gather-scatter-K",
        "K pay one, which pays K others",
        lambda k: _through(_numbered("s", k), ["hub"], _numbered("t", k)),
        lambda k: 2 * k + 1,
    ),
    Preset(
        "bipartite-J-K",
        "each of J pays each of K",
        lambda j, k: _arcs(_numbered("s", j), _numbered("t", k)),
        lambda j, k: j + k,
    ),
)

# The presets that may end in +: their centre's vertices, and each kind of arm.
OPEN_WIDTHS = {
    "fan-in": (("hub",), ("payer->hub",)),
    "fan-out": (("hub",), ("hub->payee",)),
    "scatter-gather": (("s", "t"), ("s->x->t",)),
    "gather-scatter": (("hub",), ("payer->hub", "hub->payee")),
}
OPEN_NAME = re.compile(r"([a-z-]+)-([0-9]{1,9})\+")
RANGE = re.compile(r"([0-9]{1,9})\.\.([0-9]{1,9})")

_NAME = re.compile(r"[a-z0-9-]+")
_NUMBER = re.compile(r"[0-9]{1,9}")
_WORD = re.compile(r"[a-z]{2,}")
_BY_NAME = {preset.name: preset for preset in PRESETS}
_FAMILIES = {re.sub("[JK]", "#", name): preset for name, preset in _BY_NAME.items()}
_SYNONYMS = {"path": "K-chain", "square": "4-cycle", "complete": "K-clique", "loop": "ring-K"}
_BY_SPELLING = {"".join(_WORD.findall(name)): name for name in _BY_NAME} | _SYNONYMS
_SHAPE_WORDS = {word for name in _BY_NAME for word in _WORD.findall(name) if len(word) > 3}


def preset_text(name: str) -> str | None:
    """The edges of the preset with this name, or None when there is none."""
    if not _NAME.fullmatch(name):
        return None
    numbers = [int(digits) for digits in _NUMBER.findall(name)]
    if name in _BY_NAME and name == _BY_NAME[name].example:
        return _BY_NAME[name].text()
    family = _FAMILIES.get(_NUMBER.sub("#", name))
    if family is None:
        return None
    if min(numbers) < family.least:
        raise InputError(f"{name} is too small; {family.name} starts at {family.least}.")
    if family.vertices(*numbers) > MAX_VERTICES:
        fix = f"choose a pattern with at most {MAX_VERTICES}"
        if family.name[:-2] in OPEN_WIDTHS:
            fix += f", or count its centres with {name}+"
        raise InputError(f"{name} has {family.vertices(*numbers)} vertices; {fix}.")
    return family.text(*numbers)


def is_preset(name: str) -> bool:
    """Whether it is a preset's name, with any range or open width."""
    return bool(OPEN_NAME.fullmatch(name) or preset_texts(name))


def preset_texts(name: str) -> list[str]:
    """The edges of a preset at each of its sizes: one, or those of a range as in ring-3..8."""
    sizes = RANGE.search(name)
    if sizes is None:
        return [text] if (text := preset_text(name)) else []
    if not preset_text(RANGE.sub(sizes[2], name, 1)):
        return []
    if int(sizes[1]) > int(sizes[2]):
        raise InputError(f"{name} holds no size; put the smaller number first.")
    names = (RANGE.sub(str(size), name, 1) for size in range(int(sizes[1]), int(sizes[2]) + 1))
    return [text for each in names if (text := preset_text(each))]


def widest_text(family: str, width: int) -> str:
    """The edges of an open-width family at this width, or at the most that a pattern can have."""
    preset = _BY_NAME[f"{family}-K"]
    fitting = (k for k in range(MAX_VERTICES, 0, -1) if preset.vertices(k) <= MAX_VERTICES)
    return preset.text(min(width, next(fitting)))


def resembles_preset(words: str, *, alone: bool) -> bool:
    """Whether hyphenated words are likelier a preset's name than a path of edges.

    `alone` says that they are the whole pattern, where a preset is what people write.
    """
    found = _WORD.findall(words.lower())
    if alone and ("-" not in words or _SHAPE_WORDS.intersection(found)):
        return True
    if alone and any(len(word) > 2 for word in found) and any(map(str.isdigit, words.split("-"))):
        return True
    spelling = "".join(found)
    return len(spelling) > 3 and bool(get_close_matches(spelling, _BY_SPELLING, 1, cutoff=0.75))


def closest_preset(words: str) -> str | None:
    """The preset that was probably meant, with the numbers that were given."""
    spelling = "".join(_WORD.findall(words.lower()))
    matches = get_close_matches(spelling, _BY_SPELLING, 1, cutoff=0.55)
    if not matches:
        return None
    given = iter(_NUMBER.findall(words))
    return re.sub("[JK]", lambda _: next(given, "3"), _BY_SPELLING[matches[0]])
