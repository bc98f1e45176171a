"""Find a column by its name or number."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from agis_core.errors import InputError
from agis_core.read.table import shown

Names = Sequence[str]
Sample = Sequence[Sequence[str]]

MOST_UNASKED_LABELS = 1000

NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_ID_NAME = re.compile(r"(payment|transaction|transfer|trans|txn|tx|endtoend)?id|uetr")


def squashed(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFC", name[:200]).casefold())


def is_id_name(name: str) -> bool:
    """Whether a column is named as one that holds each payment's own id."""
    return bool(_ID_NAME.fullmatch(squashed(name)))


def find_column(wanted: object, names: Names) -> int | None:
    """The column with this name, in any letter case if need be, or this number from 1."""
    text = str(wanted).strip()
    for spelled in (str, str.casefold, squashed):
        found = [at for at, name in enumerate(names) if name and spelled(name) == spelled(text)]
        if len(found) > 1:
            raise InputError(
                f"Columns {found[0] + 1} and {found[1] + 1} are both named {shown(text)}; "
                "give the number of the one that you mean."
            )
        if found:
            return found[0]
    if re.fullmatch("[0-9]{1,9}", text) and 1 <= int(text) <= len(names):
        return int(text) - 1
    return None


def column_index(wanted: object, names: Names, origin: str, flag: str) -> int:
    index = find_column(wanted, names)
    if index is None:
        raise InputError(f"{origin} has no column {shown(wanted)} for {flag}; {listing(names)}.")
    return index


def places_by_name(wanted: Names, names: Names) -> list[int | None]:
    """Where each wanted column is among these. Without names, columns are known by their place."""
    if not any(wanted) or not any(names):
        return [at if at < len(names) else None for at in range(len(wanted))]
    places = defaultdict(list)
    for at, name in enumerate(names):
        places[squashed(name)].append(at)
    return [found.pop(0) if (found := places[squashed(name)]) else None for name in wanted]


def label_attribute(
    names: Names, values: Callable[[int], Iterable[object]], wanted: str | None, origin: str
) -> int | None:
    """Which vertex attribute of a graph holds its labels, if any does."""
    if wanted is not None:
        return column_index(wanted, names, origin, "--label-column")
    if "label" not in names:
        return None
    # Drawing programs keep each vertex's caption under this name.
    distinct = set()
    for value in values(names.index("label")):
        distinct.add(str(value))
        if len(distinct) > MOST_UNASKED_LABELS:
            return None
    return names.index("label")


def listing(names: Names) -> str:
    if not any(names):
        return f"its columns have no names, and are numbered 1 to {len(names)}"
    listed = ", ".join(shown(name) if name else str(at + 1) for at, name in enumerate(names[:20]))
    return f"its columns are {listed}{' and more' * (len(names) > 20)}"


def column(sample: Sample, index: int) -> list[str]:
    return [row[index] for row in sample if index < len(row) and row[index]]
