"""No output may replace an input, or another output.

Whatever reads a user's file says so with `reading`, and `folders.whole_file`, which writes every
output, asks `writing`. So a command or a call need not know which of its arguments are files.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from agis_core.errors import InputError


@dataclass
class _Files:
    inputs: set[Path] = field(default_factory=set)
    outputs: set[Path] = field(default_factory=set)
    unfinished: set[Path] = field(default_factory=set)  # a finished output may be read again


_FILES: ContextVar[_Files] = ContextVar("files")


@contextmanager
def keeping_inputs() -> Iterator[None]:
    """Surrounds or decorates one command or call. Within another, it is a part of that one."""
    token = _FILES.set(_FILES.get(_Files()))
    try:
        yield
    finally:
        _FILES.reset(token)


def inputs_so_far() -> frozenset[Path]:
    """For an object that outlives the call, such as a graph, to pass to `reading` in later ones."""
    return frozenset(_FILES.get(_Files()).inputs)


def reading(paths: Iterable[Path]) -> None:
    if files := _FILES.get(None):
        inputs = {path.absolute() for path in paths}
        for output in files.unfinished:
            _keep_apart(output, inputs, "the input")
        files.inputs |= inputs


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Only within `keeping_inputs`. An input that is read later in the block is refused then."""
    files, path = _FILES.get(), path.absolute()
    _keep_apart(path, files.inputs, "the input")
    _keep_apart(path, files.outputs, "the other output")
    files.outputs.add(path)
    files.unfinished.add(path)
    try:
        yield
    finally:
        files.unfinished.remove(path)


def _keep_apart(output: Path, others: Iterable[Path], role: str) -> None:
    own = _identity(output)
    for other in others:
        if _identity(other) == own:
            raise InputError(
                f"The output {output} would replace {role} {other}; give it its own name."
            )


def _identity(path: Path) -> object:
    """The same for all of a file's names, also before it exists."""
    with suppress(OSError):
        status = path.stat()
        return status.st_dev, status.st_ino
    return os.path.realpath(path)
