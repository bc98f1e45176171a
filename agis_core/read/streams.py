"""A file's bytes, whatever it is compressed with. A cut or corrupt archive is an error."""

import gzip
import lzma
import re
import shutil
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from agis_core.errors import InputError
from agis_core.graph import overwrites
from agis_core.resources import Progress

CHUNK = 1 << 21
SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "xz": rb"\xfd7zXZ\x00",
}
COMPRESSED_SUFFIXES = (".gz", ".bz2", ".zst", ".zstd", ".xz")
BROKEN = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    tarfile.TarError,
    zipfile.BadZipFile,
    pa.ArrowException,
    RuntimeError,  # an encrypted zip file, or one packed by an unknown method
    UnicodeError,
)


@dataclass(frozen=True)
class File:
    """A file that can be read as often as needed."""

    path: Path
    origin: str
    progress: Progress
    scratch: Callable[[], Path]  # gives a new path for a working copy
    member: zipfile.ZipInfo | None = None  # if the path is a zip archive that holds it
    partition: Mapping[str, str] = field(default_factory=dict)  # columns that its folders give

    @classmethod
    def piped(cls, path: Path, progress: Progress, scratch: Callable[[], Path]) -> "File":
        """A copy of standard input or a pipe."""
        is_stdin, copy = str(path) == "-", scratch()
        overwrites.reading([Path("/dev/stdin") if is_stdin else path])  # a shell may give a file
        with (
            nullcontext(sys.stdin.buffer) if is_stdin else path.open("rb") as stream,
            copy.open("wb") as out,
        ):
            shutil.copyfileobj(stream, out, CHUNK)
        return cls(copy, "standard input" if is_stdin else str(path), progress, scratch)

    @property
    def name(self) -> Path:
        """Its origin, without the suffix of a compressor."""
        name = Path(self.origin)
        return name.with_suffix("") if name.suffix.lower() in COMPRESSED_SUFFIXES else name

    @property
    def suffix(self) -> str:
        return self.name.suffix.lower()

    @cached_property
    def compression(self) -> str | None:
        with self.refusing_damage(), self._packed() as raw:
            head = raw.read(10)
        return next((name for name, magic in SIGNATURES.items() if re.match(magic, head)), None)

    @cached_property
    def start(self) -> bytes:
        """Enough bytes to tell a binary format by."""
        with self.opened() as stream:
            return bytes(stream.read(512))

    def format_name(self, name: str) -> str:
        packing = self.compression or (self.member and "zip")
        return f"{name} in {packing}" if packing else name

    def chunks(self) -> Iterator[bytes]:
        size = max(self.member.file_size if self.member else self.path.stat().st_size, 1)
        with self.refusing_damage(), self._packed() as raw, self._unpacked(raw) as stream:
            while chunk := stream.read(CHUNK):
                self.progress("Reading", raw.tell() / size)
                yield chunk

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        with self.refusing_damage(), self._packed() as raw, self._unpacked(raw) as stream:
            yield stream

    def on_disk(self) -> Path:
        """A path to its unpacked bytes, for the formats that are not read from front to back."""
        if not self.compression and not self.member:
            return self.path
        with (path := self.scratch()).open("wb") as copy:
            copy.writelines(self.chunks())
        return path

    @contextmanager
    def refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except BROKEN as error:
            raise InputError(
                f"{self.origin} is truncated or corrupt ({error}); copy or download it again."
            ) from error

    @contextmanager
    def _packed(self) -> Iterator[IO[bytes]]:
        with self.path.open("rb") as raw:
            if self.member is None:
                yield raw
            else:
                with zipfile.ZipFile(raw) as archive, archive.open(self.member) as member:
                    yield member

    def _unpacked(self, raw: IO[bytes]) -> Any:
        match self.compression:
            case "gzip":
                return gzip.GzipFile(fileobj=raw)
            case "bzip2":
                # Python's own reader takes a damaged later stream for the end of the file.
                return pa.CompressedInputStream(raw, "bz2")
            case "zstd":
                return pa.CompressedInputStream(raw, "zstd")
            case "xz":
                return lzma.LZMAFile(raw)
        return raw
