"""All writing to the terminal. Nothing that passes through here is markup or a control code."""

import codecs
import io
import logging
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, Any, cast

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from agis_core.json_text import json_text, with_safe_integers
from agis_core.report.markup import rows_of_records, visible

stderr = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def say(line: object = "") -> None:
    """Write one line of a result to stdout."""
    print(visible(line), flush=True)


def note(line: object) -> None:
    """Write one line to stderr, above any progress display."""
    stderr.print(Text(visible(line)))


def point_at(line: str, column: int) -> None:
    """Show a line of the user's text with a caret under one column."""
    before, after = line[: column - 1][-50:], line[column - 1 :][:25]
    note(f"  {before}{after}")
    note(f"  {' ' * cell_len(visible(before))}^")


def print_json(values: Mapping[str, Any]) -> None:
    """Write one object on one line. Integers keep every digit."""
    print(json_text(with_safe_integers(values), (", ", ": ")), flush=True)


@contextmanager
def table_stdout() -> Iterator[IO[bytes]]:
    """For a table's bytes. A pipe or a file gets them unchanged, and a terminal as `visible`."""
    yield cast(IO[bytes], _VisibleLines()) if sys.stdout.isatty() else sys.stdout.buffer
    sys.stdout.flush()


class _VisibleLines(io.RawIOBase):
    def __init__(self) -> None:
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        lines = self._decoder.decode(bytes(data)).split("\n")
        sys.stdout.write("\n".join(map(visible, lines)))
        return len(data)


def print_records(records: Sequence[Mapping[str, object]], indent: int) -> None:
    print_table(*rows_of_records(records), indent=indent)


def print_table(
    headers: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    right: Collection[str] = (),
    indent: int = 0,
) -> None:
    """Write aligned columns, those named in `right` flush right. An id is never cut or wrapped."""
    lines = [[visible(cell) for cell in row] for row in (headers, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = []
        for header, cell, width in zip(headers, line, widths, strict=True):
            padding = " " * (width - cell_len(cell))
            cells.append(padding + cell if header in right else cell + padding)
        say(" " * indent + "  ".join(cells).rstrip())


@contextmanager
def working(description: str) -> Iterator[None]:
    """Show a spinner on a terminal while the block runs."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.live import Live
    from rich.spinner import Spinner

    spinner = Spinner("dots", Text(visible(description)))
    with Live(spinner, console=stderr, transient=True, redirect_stdout=False):
        yield


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # A server sets up logging of its own, which then shows these records.
        if not logging.getLogger().handlers:
            note(record.getMessage())


@contextmanager
def library_notes() -> Iterator[None]:
    """Show what the library says of slow work, such as compiling, while the block runs."""
    logger, handler = logging.getLogger("agis_core"), _NoteHandler()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
