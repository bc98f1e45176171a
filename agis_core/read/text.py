"""Text in any encoding and with any line ending, as blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from agis_core.errors import InputError
from agis_core.read.options import MAX_LINE_BYTES
from agis_core.read.streams import File
from agis_core.read.table import refusal

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Windows-1252 with its five gaps filled. It gives each byte its own character, so the ids of any
# one-byte code page stay distinct.
WINDOWS = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
IDLE = re.compile(rb"(?m)^[ \t,;|\"]*(?:(?:[#%]|//).*)?\n")  # a line that is blank or a comment
MAX_IDLE_LINES, MAX_IDLE_BYTES = 1 << 21, 64 << 20  # above a spreadsheet's million empty rows
NAME_IT = "name the right one with --encoding, or save the file as UTF-8"


class Block(NamedTuple):
    data: bytes  # ends with a line feed
    line: int  # the number of its first line

    def lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(self.data.decode().split("\n")[:-1], self.line)

    def from_line(self, line: int) -> "Block":
        *above, rest = self.data.split(b"\n", max(line - self.line, 0))
        return Block(rest, self.line + len(above))

    def line_at(self, offset: int) -> int:
        return self.line + self.data.count(b"\n", 0, offset)


class Text:
    def __init__(self, file: File, encoding: str | None) -> None:
        self.file = file
        self.origin = file.origin
        self.notes: list[str] = []
        given, start = encoding and _known(encoding), next(file.chunks(), b"")
        marked = next((name for mark, name in MARKS.items() if start.startswith(mark)), None)
        self.declared = marked or given or _unmarked_utf16(start)
        self._is_utf8 = True if self.declared else None  # unknown while all is ASCII

    def blocks(self) -> Iterator[Block]:
        for block in self._with_content(self._whole_lines(self.decoded())):
            if (nul := block.data.find(b"\0")) >= 0:
                problem = "is binary data, or text in an unknown encoding"
                raise refusal(self.origin, block.line_at(nul), problem, NAME_IT)
            yield block if block.data.isascii() else self._as_utf8(block)

    def head(self) -> str:
        """Enough of the beginning to tell the format by."""
        data = _line_feeds(next(self.decoded(), b"")[: 1 << 16])
        return data.decode(errors="replace").lstrip("\ufeff")

    def lines(self) -> Iterator[tuple[int, str]]:
        return chain.from_iterable(block.lines() for block in self.blocks())

    def whole(self, limit: int) -> str:
        """For a document, whose lines may have any length."""
        data = bytearray()
        for chunk in self.decoded():
            data += chunk
            if len(data) > limit:
                raise InputError(
                    f"{self.origin} is larger than the limit of {limit >> 20} MiB for its format; "
                    "export it as CSV, Parquet, JSON Lines or GraphML."
                )
        return self._as_utf8(Block(_line_feeds(bytes(data)), 1)).data.decode()

    def decoded(self) -> Iterator[bytes]:
        """The bytes in UTF-8 if their encoding is declared, and else as they are."""
        encoding = self.declared
        if encoding is None or encoding == "utf-8":
            yield from self.file.chunks()
            return
        try:
            for text in codecs.iterdecode(self.file.chunks(), encoding):
                yield text.encode()
        except UnicodeError as error:
            raise InputError(
                f"{self.origin} is truncated, or is not in the encoding {encoding}; {NAME_IT}."
            ) from error

    def _whole_lines(self, chunks: Iterable[bytes]) -> Iterator[Block]:
        rest, line = b"", 1
        for chunk in chunks:
            data = rest + chunk
            # A carriage return at the very end may be half of a line ending.
            whole = data.rstrip(b"\r")
            data = _line_feeds(whole) + data[len(whole) :]
            if len(data) > MAX_LINE_BYTES and data.find(b"\n", 0, MAX_LINE_BYTES + 1) < 0:
                problem = f"is longer than the limit of {MAX_LINE_BYTES >> 20} MiB"
                raise refusal(self.origin, line, problem, "give one edge on each line")
            end = data.rfind(b"\n") + 1
            rest = data[end:]
            if end:
                yield Block(data[:end], line)
                line += data.count(b"\n")
        if rest := rest.rstrip(b"\r\x1a"):  # DOS ends a file with Ctrl-Z
            yield Block(rest + b"\n", line)

    def _with_content(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """A few kilobytes can unpack to a billion blank lines, which would take minutes."""
        lines = size = total = 0
        for block in blocks:
            total += len(block.data)
            start = block.data[: block.data.find(b"\n", 2048) + 1 or None]
            if 10 * len(IDLE.findall(start)) > 9 * start.count(b"\n"):
                lines, size = lines + block.data.count(b"\n"), size + len(block.data)
                if (lines > MAX_IDLE_LINES or size > MAX_IDLE_BYTES) and 2 * size > total:
                    raise InputError(
                        f"{self.origin} is mostly blank lines or comments, past the limit of "
                        f"{MAX_IDLE_LINES:,} lines or {MAX_IDLE_BYTES >> 20} MiB; remove them."
                    )
            yield block

    def _as_utf8(self, block: Block) -> Block:
        try:
            block.data.decode()
        except UnicodeDecodeError as error:
            # One name in two encodings would become two vertices.
            if self._is_utf8 or _has_utf8_line(block.data):
                problem = "is not UTF-8, unlike the rest"
                raise refusal(self.origin, block.line_at(error.start), problem, NAME_IT) from None
            if self._is_utf8 is None:
                self.notes.append("It is not UTF-8, and was read as Windows-1252 (see --encoding).")
            self._is_utf8 = False
            return Block(
                codecs.charmap_decode(block.data, "strict", WINDOWS)[0].encode(), block.line
            )
        if self._is_utf8 is False:
            line = block.line_at(len(re.split(rb"[\x80-\xff]", block.data, maxsplit=1)[0]))
            raise refusal(self.origin, line, "is in another encoding than earlier lines", NAME_IT)
        self._is_utf8 = True
        # Files that were joined end to end have a byte-order mark at each seam.
        return Block(block.data.replace(codecs.BOM_UTF8, b""), block.line)


def _known(encoding: str) -> str:
    try:
        "".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(f"There is no encoding {encoding!r}; try utf-8 or cp1252.") from None
    return codecs.lookup(encoding).name


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(head[:4096]) // 16):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _line_feeds(data: bytes) -> bytes:
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _has_utf8_line(data: bytes) -> bool:
    for line in data.split(b"\n"):
        if not line.isascii():
            with suppress(UnicodeDecodeError):
                return bool(line.decode())
    return False
