"""What a scan answers."""

import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, TYPE_CHECKING, overload

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph import folders, overwrites
from agis_core.report import page
from agis_core.report.case import PREFIX, Case
from agis_core.tables.formats import format_for
from agis_core.tables.metadata import about_of

if TYPE_CHECKING:
    import pyarrow as pa

__all__ = ["Case", "Cases"]


class Cases(Sequence[Case]):
    """The cases of a scan's table, the strongest first."""

    def __init__(self, table: "pa.Table") -> None:
        self.table, self._about = table, about_of(table)
        self.notes: list[str] = self._about["notes"]
        self.complete: bool = self._about["complete"]  # if not, a note says what is left out
        self._inputs = overwrites.inputs_so_far()

    def __len__(self) -> int:
        return len(self.table)

    @overload
    def __getitem__(self, place: int) -> Case: ...

    @overload
    def __getitem__(self, place: slice) -> list[Case]: ...

    def __getitem__(self, place: int | slice) -> Case | list[Case]:
        places = range(len(self))[place]
        if isinstance(places, range):
            return [self[each] for each in places]
        return Case.of(self.table.slice(places, 1).to_pylist()[0], self._about["summary"])

    def __iter__(self) -> Iterator[Case]:
        for batch in self.table.to_batches(max_chunksize=256):
            yield from (Case.of(row, self._about["summary"]) for row in batch.to_pylist())

    def __repr__(self) -> str:
        return f"<Cases: {len(self):,}{'' if self.complete else ', incomplete'}>"

    def html(self, title: str = "") -> str:
        """The report: one page that needs no network."""

        def csv(place: int) -> bytes:
            write_one(self, place, sink := io.BytesIO(), "csv")
            return sink.getvalue()

        return page.report(self[: page.MOST_CASES], self._about, title, csv)

    @overwrites.keeping_inputs()
    def write_report(self, path: str | os.PathLike[str], title: str = "") -> None:
        overwrites.reading(self._inputs)
        with folders.whole_file(Path(path)) as file:
            file.write(self.html(title).encode())

    @overwrites.keeping_inputs()
    def write_case(self, case: int | str, path: str | os.PathLike[str]) -> None:
        """Write all of the case with this rank or id, and nothing of any other: as a page to an
        .html file, or its payments to a .csv, .parquet or .jsonl file."""
        overwrites.reading(self._inputs)
        file, place = Path(path), place_of(self, case)
        format_ = "html" if file.suffix.lower() in (".html", ".htm") else format_for(file, None)
        with folders.whole_file(file) as sink:
            write_one(self, place, sink, format_)

    def _repr_html_(self) -> str:
        return page.overview(self[: page.OVERVIEW_CASES], self._about)


def place_of(cases: Cases, name: int | str) -> int:
    """Of the case with this id, or else with this rank."""
    for column in ("id", "rank") if isinstance(name, str) else ("rank",):
        if column in cases.table.column_names:
            names = [*map(str, cases.table[column].to_pylist())]
            if str(name) in names:
                return names.index(str(name))
    raise InputError(f"No case has the rank or id {name!r:.60}, of {counted(len(cases), 'case')}.")


def write_one(cases: Cases, place: int, sink: IO[bytes], format_: str) -> None:
    import pyarrow as pa

    from agis_core.tables import writing

    if format_ == "html":
        sink.write(page.case_page(cases[place], cases._about).encode())
        return
    names = [name for name in cases.table.column_names if name.startswith(PREFIX)]
    rows = pa.table({name.removeprefix(PREFIX): cases.table[name][place].values for name in names})
    # What the scan was asked, and its notes, may name other accounts.
    about = {key: cases._about[key] for key in ("format", "release", "graph_version", "complete")}
    writing.write_table(writing.described(rows, about), sink, format_)
