"""Names and amounts that are to fit a drawing, whose fonts are the reader's."""

import unicodedata
from collections import Counter
from collections.abc import Iterable

from agis_core.report.markup import visible

LETTER, WIDEST_LABEL = 7.3, 132.0
CUT = "…"


def width_of(text: str) -> float:
    """In pixels at a size of 12, and rather too much than too little."""
    return LETTER * len(text) if text.isascii() else sum(map(_width, text))


def labels_of(names: Iterable[str]) -> dict[str, str]:
    """Long names lose their middles, unless two would then look alike, as a fraud's often do."""
    short = {name: _shortened(visible(name)) for name in names}
    uses = Counter(short.values())
    return {name: label if uses[label] == 1 else visible(name) for name, label in short.items()}


def _shortened(text: str) -> str:
    if width_of(text) <= WIDEST_LABEL:
        return text
    letters: list[str] = []  # each with its accents and vowel signs
    for char in text:
        if letters and unicodedata.category(char).startswith("M"):
            letters[-1] += char
        else:
            letters.append(char)
    kept = range(min(len(letters) // 2, int(WIDEST_LABEL / LETTER / 2)), 0, -1)
    tries = ("".join([*letters[:each], CUT, *letters[-each:]]) for each in kept)
    return next((each for each in tries if width_of(each) <= WIDEST_LABEL), CUT)


def _width(char: str) -> float:
    if unicodedata.category(char) in ("Mn", "Cf"):
        return 0
    if unicodedata.east_asian_width(char) in "WF":
        return 13
    return LETTER if char < "\u0700" or char == CUT else 9
