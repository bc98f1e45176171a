"""A graph's watches as a file, to be kept in version control."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.resources import files
from typing import Any

from agis_core.catalog.entry import checked_name
from agis_core.errors import InputError
from agis_core.live.watch import Watch
from agis_core.scan.rules import read_list

Written = Sequence[Mapping[str, Any]]  # each has a `name`, and the options of a watch


def starter_text() -> str:
    return files(__package__).joinpath("starter.toml").read_text(encoding="utf-8")


def read_watches(watches: Written | str | os.PathLike[str]) -> dict[str, Watch]:
    """From a list, or from a TOML or JSON file that has one as `watch`."""
    listed = read_list(watches, "watch", "watches")
    if isinstance(listed, str) or not isinstance(listed, Sequence):
        raise InputError("The watches must be a list; begin each with [[watch]].")
    found: dict[str, Watch] = {}
    for number, given in enumerate(listed, 1):
        if not isinstance(given, Mapping) or "name" not in given:
            raise InputError(f'Watch {number} needs a name, as in name = "rings".')
        options = dict(given)
        if (name := checked_name(options.pop("name"), "watch")) in found:
            raise InputError(f"Two watches are named {name}; give each its own name.")
        with naming(name):
            found[name] = Watch.of(options)
    return found


@contextmanager
def naming(watch: str) -> Iterator[None]:
    """Say which of several watches an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{watch}: {error}") from None
