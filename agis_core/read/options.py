"""How to read a graph, and the limits on what it holds."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from agis_core.errors import InputError

MAX_VERTICES = 2**31 - 2
MAX_ID_BYTES = 1024
MAX_LABELS = 65_536
MAX_LINE_BYTES = 16 << 20

FORMATS = ("table", "jsonl", "parquet", "mtx", "metis", "graphml", "lg")
CHOICES = {"format": FORMATS, "decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd")}


@dataclass(frozen=True)
class ReadOptions:
    """Everything that can change which graph a source gives. None means: work it out."""

    labels: Any = None
    label_column: str | None = None
    id_column: str | None = None
    source: str | None = None
    target: str | None = None
    undirected: bool = False
    where: Sequence[str] = ()
    decimal: str | None = None
    date_order: str | None = None
    skip_bad_rows: bool = False
    format: str | None = None
    separator: str | None = None
    header: bool | None = None
    comments: bool | None = None
    encoding: str | None = None
    columns: Sequence[str] = ()
    time: str | None = None
    time_unit: str | None = None
    keep: Sequence[str] | None = None

    def __post_init__(self) -> None:
        where = (self.where,) if isinstance(self.where, str) else tuple(self.where or ())
        object.__setattr__(self, "where", where)
        object.__setattr__(self, "columns", _listed(self.columns or ()))
        if self.keep is not None:
            object.__setattr__(self, "keep", _listed(self.keep))
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                flag, listed = name.replace("_", "-"), ", ".join(map(repr, choices))
                raise InputError(f"--{flag} must be one of {listed}, not {value!r}.")

    def given(self) -> dict[str, Any]:
        """The options that are not at their defaults, as plain values."""
        values = {field.name: (getattr(self, field.name), field.default) for field in fields(self)}
        if self.labels is not None:
            values["labels"] = (describe(self.labels), None)
        return {name: value for name, (value, default) in values.items() if value != default}


def _listed(names: str | Sequence[str]) -> tuple[str, ...]:
    """A sequence of names, or one text that has commas between them."""
    if isinstance(names, str):
        names = names.split(",") if names else ()
    return tuple(str(name).strip() for name in names)


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def describe(source: Any) -> str:
    """What to call a source in a manifest."""
    if not is_path(source):
        return f"the {type(source).__name__}"
    return "standard input" if str(source) == "-" else os.path.abspath(source)  # noqa: PTH100
