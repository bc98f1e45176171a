"""Split lines into cells one at a time. This is the slow, general way, which knows line numbers."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from agis_core.read.options import MAX_LINE_BYTES

SPACE = " "  # as a separator: any run of spaces and tabs
MARK = re.compile(r"[ \t]*(#+|%+|//)")  # begins a comment
# What NetworkX writes after an edge.
ATTRIBUTES = r"[ \t]\{(?:['\"].*)?\}[ \t]*$"
_ATTRIBUTES = re.compile(ATTRIBUTES)
_QUOTED = '"(?:[^"]|"")*+"?'
_WORD = re.compile(r"[^ \t]+")


class Record(NamedTuple):
    line: int
    cells: list[str]  # trimmed, without the empty ones at the end; none if the quotes are broken
    size: int = 0  # of cells, with those empty ones
    unclosed: bool = False  # whether the lines ran out inside quotes


def records(
    lines: Iterable[tuple[int, str]], separator: str, is_comment: Callable[[int, str], bool]
) -> Iterator[Record]:
    """The records that are neither blank nor comments. A quoted cell may span lines."""
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    stream = iter(lines)
    for number, line in stream:
        if is_comment(number, line):
            continue
        if separator == SPACE and "{" in line:
            line = _ATTRIBUTES.sub("", line)
        if '"' not in line:
            cells = _WORD.findall(line) if separator == SPACE else line.split(separator)
        elif (record := _quoted(number, _doubled(line, separator), stream, separator)).cells:
            cells = record.cells
        else:
            yield record
            continue
        cells = [cell.strip() for cell in cells]
        size = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Record(number, cells, size)


def _doubled(line: str, separator: str) -> str:
    r"""Spark and MySQL write an inner quote as \". A line is read so only if it has to be."""
    if '\\"' not in line or _quoted(0, line, iter(()), separator).cells:
        return line
    doubled = re.sub(r'\\([\\"])', lambda escape: escape[1].replace('"', '""'), line)
    return doubled if _quoted(0, doubled, iter(()), separator).cells else line


def _quoted(number: int, line: str, more: Iterator[tuple[int, str]], separator: str) -> Record:
    ran_out = False

    def tidy(text: str) -> str:
        if separator == SPACE:
            return text.replace("\t", " ").strip() + "\n"
        if '" ' not in text:
            return text + "\n"
        # The csv module allows spaces before an opening quote, but none after a closing one.
        return re.sub(f"({_QUOTED})(?: +(?={re.escape(separator)}|$))?", r"\1", text) + "\n"

    def lines() -> Iterator[str]:
        nonlocal ran_out
        yield tidy(line)
        for _, text in more:
            yield tidy(f'"{text}')[1:]  # it begins inside quotes
        ran_out = True

    try:
        reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True)
        return Record(number, next(reader))
    except csv.Error:
        return Record(number, [], unclosed=ran_out)
