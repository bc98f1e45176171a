"""What a scan answers."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, overload

from agis_core.graph import folders, overwrites
from agis_core.report import page
from agis_core.report.case import Case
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
        return page.report(self[: page.MOST_CASES], self._about, title)

    @overwrites.keeping_inputs()
    def write_report(self, path: str | os.PathLike[str], title: str = "") -> None:
        overwrites.reading(self._inputs)
        with folders.whole_file(Path(path)) as file:
            file.write(self.html(title).encode())

    def _repr_html_(self) -> str:
        return page.overview(self[: page.OVERVIEW_CASES], self._about)
