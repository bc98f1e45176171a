"""Split whole blocks of lines into columns at once. This is the fast way, for regular blocks."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from agis_core.read.records import ATTRIBUTES
from agis_core.read.text import Block

LONGEST_CARRY = 1 << 16


def cut_outside_quotes(blocks: Iterable[Block]) -> Iterator[Block]:
    """Move a row that seems cut short to the next block. A wrong guess only costs time."""
    carried = None
    for block in blocks:
        if carried:
            block, carried = Block(carried.data + block.data, carried.line), None
        if b'"' in block.data and block.data.count(b'"') % 2:
            tail = block.from_line(int(row_lines(block)[-1]))
            if len(tail.data) < min(LONGEST_CARRY, len(block.data)):
                block, carried = Block(block.data[: -len(tail.data)], block.line), tail
        yield block
    if carried:
        yield carried


def row_lines(block: Block) -> NDArray[np.int64]:
    """The lines on which rows begin, if the block is plainly quoted."""
    text = np.frombuffer(block.data, np.uint8)
    feeds = np.flatnonzero(text == ord("\n"))[:-1]
    quotes_before = np.searchsorted(np.flatnonzero(text == ord('"')), feeds)
    return block.line + np.flatnonzero(np.r_[True, quotes_before % 2 == 0])


def matches(data: bytes, pattern: str) -> bool:
    return bool(pc.match_substring_regex(pa.scalar(data), pattern).as_py())


def is_plainly_quoted(data: bytes, separator: str) -> bool:
    """Whether quotes stand only right around whole cells."""
    if b'"' not in data:
        return True
    end = rf"\x{ord(separator):02x}\n"
    return matches(data, rf'^((("([^"]|"")*")|[^"{end}]*)[{end}])*$')


def single_spaced(data: bytes) -> bytes:
    """Whitespace-separated lines with one space between cells and none around them."""
    if b"{" in data:
        data = re.sub(ATTRIBUTES.encode(), b"", data, flags=re.MULTILINE)
    text = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    space, feed = text == ord(" "), text == ord("\n")
    if (leading := space & np.r_[True, (space | feed)[:-1]]).any():
        text, space, feed = text[~leading], space[~leading], feed[~leading]
    if (trailing := space & np.r_[feed[1:], False]).any():
        text = text[~trailing]
    return text.tobytes()


def parse(data: bytes, separator: str, width: int, wanted: set[int]) -> pa.Table | None:
    names = [str(index) for index in sorted(wanted)]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                use_threads=False,
                block_size=len(data) + 1,
                column_names=[str(index) for index in range(width)],
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=b'"' in data),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                include_columns=names,
                column_types=dict.fromkeys(names, pa.string()),
            ),
        )
    except pa.ArrowInvalid:
        return None
