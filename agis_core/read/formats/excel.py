"""Workbooks of Excel and LibreOffice. A sheet is saved as text, and read as any table is."""

import csv
import fnmatch
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

from agis_core.errors import InputError
from agis_core.read.columns import listing
from agis_core.read.detect.header import TITLE_LINES
from agis_core.read.formats.request import ReadRequest
from agis_core.read.formats.text_tables import open_table
from agis_core.read.spelling import EXACT_FLOATS
from agis_core.read.streams import File
from agis_core.read.table import EmptyError, Table, shown

MAX_CELLS = 50_000_000
CORNER = re.compile(r'dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')


def open_workbook(request: ReadRequest, read: Callable[[ReadRequest], Table] = open_table) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    origin, path = request.file.origin, request.file.scratch()
    _refuse_vast_sheets(source := request.file.on_disk(), request)
    try:
        with source.open("rb") as raw, CalamineWorkbook.from_filelike(raw) as book:
            sheet = _sheet(book, request)
            others = [book.get_sheet_by_name(n) for n in book.sheet_names if n != sheet.name]
            with path.open("w", encoding="utf-8", newline="") as copy:
                csv.writer(copy).writerows(map(_texts, sheet.iter_rows()))
    except CalamineError as error:
        raise InputError(
            f"{origin} is truncated, locked or no workbook ({error}); save it again, or as CSV."
        ) from error
    file = File(path, origin, request.file.progress, request.file.scratch)
    layout = None if request.options.format == "excel" else request.options.format
    options = replace(request.options, format=layout, separator=",", encoding="utf-8")
    table = read(replace(request, file=file, options=options))
    table.format, table.unit = table.format.replace("CSV", "a workbook"), "row"
    if others:
        # Rows that outgrow a sheet go on in the next, without a header.
        may_go_on = request.options.sheet is None and any(o.width == sheet.width for o in others)
        told = table.warnings if may_go_on else table.notes
        told.append(f"Only the sheet {shown(sheet.name)} was read (see --sheet).")
    return table


def _refuse_vast_sheets(path: Path, request: ReadRequest) -> None:
    """A sheet is held in memory as a rectangle, which one stray cell can make enormous."""
    if not zipfile.is_zipfile(path):
        return
    with request.file.refusing_damage(), zipfile.ZipFile(path) as book:
        for name in fnmatch.filter(book.namelist(), "xl/worksheets/*.xml"):
            with book.open(name) as sheet:
                corner = CORNER.search(sheet.read(4096).decode(errors="replace"))
            letters, rows = corner.groups() if corner else ("", "0")
            columns = sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters[::-1]))
            if columns * int(rows) > MAX_CELLS:
                raise InputError(
                    f"A sheet of {request.file.origin} reaches to the cell {letters}{rows}, past "
                    f"the limit of {MAX_CELLS:,} cells; delete what is there, or save it as CSV."
                )


def _sheet(book: Any, request: ReadRequest) -> Any:
    """The one that was asked for, the only one with cells, or the only one with a usual header."""
    origin, wanted = request.file.origin, request.options.sheet
    names = listing(book.sheet_names).replace("columns", "sheets", 1)
    if wanted is not None:
        for name in book.sheet_names:
            if name.casefold() == wanted.casefold():
                return book.get_sheet_by_name(name)
        raise InputError(f"{origin} has no sheet {shown(wanted)}; {names}.")
    sheets = [sheet for sheet in map(book.get_sheet_by_name, book.sheet_names) if sheet.height]
    if not sheets:
        raise EmptyError(f"{origin} is empty; check how it was made.")
    headed = [
        sheet
        for sheet in sheets
        if any(
            request.role.is_header(_texts(row)) for row in islice(sheet.iter_rows(), TITLE_LINES)
        )
    ]
    for found in (sheets, headed):
        if len(found) == 1:
            return found[0]
    raise InputError(
        f"It is unclear which sheet of {origin} to read ({names}); {request.role.sheet_fix}."
    )


def _texts(row: list[Any]) -> list[str]:
    return [_text(cell) for cell in row]


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        if cell.is_integer():
            return str(int(cell)) if abs(cell) < EXACT_FLOATS else f"{cell:.16e}"
        # With a fourth decimal, 9.125 cannot be taken for thousands.
        return repr(cell) + "0" * (repr(cell)[-4:-3] == ".")
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, date):
        return cell.isoformat()
    # One line for each row, so that a refusal names the right one.
    return " ".join(str(cell).splitlines())
