"""How to read a graph, and the limits on what it holds."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from agis_core.errors import InputError

MAX_IDS = 2**31 - 2
MAX_ID_BYTES = 1024
MAX_LABELS = 65_536
MAX_LINE_BYTES = 16 << 20

FORMATS = (
    *("table", "excel", "parquet", "feather", "jsonl", "json", "adjlist", "matrix", "transposed"),
    *("graphml", "gexf", "gml", "pajek", "dimacs", "mtx", "metis", "lg", "iso20022"),
)
SPELLINGS = (
    *("apostrophes", "ethereum", "uuid", "iban", "spaces", "floats"),
    *("grouping", "zeros", "case", "typography"),
)
CHOICES = {
    "format": FORMATS,
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "time_unit": ("s", "ms", "us", "ns"),
    "direction": ("statement", "signed", "ends", "written"),
}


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
    sheet: str | None = None
    kinds: Sequence[str] = ()
    merge_ids: Sequence[str] = ()
    exact_ids: bool = False
    rates: Any = None
    base: str | None = None
    timezone: str | None = None
    sequence: str | None = None
    direction: str | None = None

    def __post_init__(self) -> None:
        where = (self.where,) if isinstance(self.where, str) else tuple(self.where or ())
        object.__setattr__(self, "where", where)
        for name in ("columns", "kinds", "merge_ids"):
            object.__setattr__(self, name, _listed(getattr(self, name) or ()))
        for name in ("source", "target", "id_column"):
            if isinstance(several := getattr(self, name), list | tuple):
                object.__setattr__(self, name, "+".join(map(str, several)))
        if len(self.kinds) > 2 or not all(kind and ":" not in kind for kind in self.kinds):
            raise InputError("--kinds takes one or two names without a colon, as in buyer,shop.")
        if unknown := set(self.merge_ids) - set(SPELLINGS):
            raise InputError(f"--merge-ids takes {', '.join(SPELLINGS)}, not {min(unknown)!r}.")
        if self.keep is not None:
            object.__setattr__(self, "keep", _listed(self.keep))
        if self.base is not None:
            object.__setattr__(self, "base", str(self.base).strip().upper())
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                flag, listed = name.replace("_", "-"), ", ".join(map(repr, choices))
                raise InputError(f"--{flag} must be one of {listed}, not {value!r}.")

    @property
    def lookups(self) -> dict[str, Any]:
        """The tables that are read besides the edges, by their option."""
        sources = {"labels": self.labels, "rates": self.rates}
        return {name: source for name, source in sources.items() if source is not None}

    def given(self) -> dict[str, Any]:
        """The options that are not at their defaults, as plain values."""
        values = {field.name: (getattr(self, field.name), field.default) for field in fields(self)}
        for name, source in self.lookups.items():
            is_mapping = isinstance(source, Mapping)  # of labels or rates, which are no paths
            values[name] = ("the dict" if is_mapping else describe(source), None)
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
    members = source
    if isinstance(source, Mapping):
        groups = (own if isinstance(own, list) else [own] for own in source.values())
        members = [member for group in groups for member in group]
    if isinstance(members, list | tuple) and members and all(map(is_path, members)):
        return describe(members[0]) + f" and {len(members) - 1:,} more" * (len(members) > 1)
    if not is_path(source):
        return f"the {type(source).__name__}"
    return "standard input" if str(source) == "-" else os.path.abspath(source)  # noqa: PTH100
