"""Check what a generator is asked for, and publish what it writes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from agis_core.errors import InputError


@contextmanager
def published(path: Path) -> Iterator[pa.NativeFile]:
    """A file that takes its name only once whole, compressed if the name asks for that."""
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r} ({error.strerror}); choose another place."
        ) from error
    try:
        with pa.output_stream(str(draft.absolute())) as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def require(name: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise InputError(f"{name} must be from {least:,} to {most:,}, not {value:,}.")
