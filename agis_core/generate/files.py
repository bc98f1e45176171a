"""Check what a generator is asked for, and publish what it writes."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from agis_core.errors import InputError
from agis_core.graph import folders, overwrites

COMPRESSIONS = {".bz2": "bz2", ".gz": "gzip", ".lz4": "lz4", ".zst": "zstd"}


@contextmanager
def published(path: Path) -> Iterator[pa.NativeFile]:
    """A file that takes its name only once whole, compressed if the name asks for that."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {str(path)!r} ({error.strerror}); choose another place."
        ) from error
    with (
        overwrites.keeping_inputs(),
        folders.whole_file(path) as sink,
        pa.output_stream(sink, compression=COMPRESSIONS.get(path.suffix)) as file,
    ):
        yield file


def require(name: str, value: int, least: int, most: int) -> None:
    if not least <= value <= most:
        raise InputError(f"{name} must be from {least:,} to {most:,}, not {value:,}.")
