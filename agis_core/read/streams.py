"""A file's bytes, whatever it is compressed with. A cut or corrupt archive is an error."""

import gzip
import lzma
import re
import shutil
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from agis_core.errors import InputError
from agis_core.read.paths import is_stream
from agis_core.resources import Progress

CHUNK = 1 << 21
SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "xz": rb"\xfd7zXZ\x00",
    "zip": rb"PK\x03\x04",
}
ARCHIVE_SUFFIXES = (".gz", ".bz2", ".zst", ".zstd", ".xz", ".zip")
BROKEN = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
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

    @classmethod
    def at(cls, path: Path, spool: Path, progress: Progress) -> "File":
        """Standard input and pipes are first copied to `spool`."""
        if not is_stream(path):
            return cls(path, str(path), progress)
        piped = str(path) == "-"
        with ExitStack() as stack:
            stream = sys.stdin.buffer if piped else stack.enter_context(path.open("rb"))
            shutil.copyfileobj(stream, stack.enter_context(spool.open("wb")), CHUNK)
        return cls(spool, "standard input" if piped else str(path), progress)

    @property
    def suffix(self) -> str:
        name = Path(self.origin.lower())
        return (name.with_suffix("") if name.suffix in ARCHIVE_SUFFIXES else name).suffix

    @property
    def compression(self) -> str | None:
        with self.path.open("rb") as file:
            head = file.read(10)
        return next((name for name, magic in SIGNATURES.items() if re.match(magic, head)), None)

    def begins_with(self, magic: bytes) -> bool:
        with self.path.open("rb") as file:
            return file.read(len(magic)) == magic

    def format_name(self, name: str) -> str:
        return f"{name} in {self.compression}" if self.compression else name

    def chunks(self) -> Iterator[bytes]:
        size = max(self.path.stat().st_size, 1)
        try:
            with self.path.open("rb") as raw, self._unpacked(raw) as stream:
                while chunk := stream.read(CHUNK):
                    self.progress("Reading", raw.tell() / size)
                    yield chunk
        except BROKEN as error:
            raise InputError(
                f"{self.origin} is truncated or corrupt ({error}); copy or download it again."
            ) from error

    def _unpacked(self, raw: IO[bytes]) -> Any:
        match self.compression:
            case "gzip":
                return gzip.open(raw)
            case "bzip2":
                # Python's own reader takes a damaged later stream for the end of the file.
                return pa.CompressedInputStream(raw, "bz2")
            case "zstd":
                return pa.CompressedInputStream(raw, "zstd")
            case "xz":
                return lzma.open(raw)
            case "zip":
                return self._only_member(zipfile.ZipFile(raw))
        return raw

    def _only_member(self, archive: zipfile.ZipFile) -> IO[bytes]:
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
        if {"[Content_Types].xml", "content.xml"} & set(names):
            raise InputError(f"{self.origin} is a spreadsheet or document; save it as CSV.")
        if len(names) != 1:
            raise InputError(f"{self.origin} holds {len(names)} files; unpack it and name one.")
        return archive.open(names[0])
