"""What a trace answers."""

import os
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from agis_core.graph import folders, overwrites
from agis_core.report import flow
from agis_core.report.case import PREFIX
from agis_core.tables.metadata import about_of

if TYPE_CHECKING:
    import pyarrow as pa


class Trace:
    """From a trace's table, which has a row for each account, with its payments in lists."""

    def __init__(self, table: "pa.Table") -> None:
        self.table, self._about = table, about_of(table)
        self.notes: list[str] = self._about["notes"]
        self.complete: bool = self._about["complete"]  # if not, a note says what is left out
        self.traced = Decimal(self._about["summary"]["traced"])  # all `holds`, and the dust
        self.dust = Decimal(self._about["summary"]["dust"])
        self._listed = [name for name in table.column_names if name.startswith(PREFIX)]
        self._inputs = overwrites.inputs_so_far()

    @cached_property
    def accounts(self) -> "pa.Table":
        """Those that the money reached, by what they hold."""
        return self.table.drop_columns(self._listed)

    @cached_property
    def payments(self) -> "pa.Table":
        """Those that carried some of it, by time."""
        import pyarrow as pa
        import pyarrow.compute as pc

        from agis_core.tables.writing import described

        flat = {n.removeprefix(PREFIX): pc.list_flatten(self.table[n]) for n in self._listed}
        table = pa.table(flat)
        table = table.take(pc.sort_indices(table.column(flow.TIME)))
        return described(table, self._about | {"rows": len(table)})

    def __repr__(self) -> str:
        return f"<Trace: {flow.headline(self._about)}>"

    def html(self, title: str = "") -> str:
        """One page that shows the flow, and needs no network."""
        return flow.page(self.accounts, self.payments, self._about, title)

    @overwrites.keeping_inputs()
    def write_report(self, path: str | os.PathLike[str], title: str = "") -> None:
        overwrites.reading(self._inputs)
        with folders.whole_file(Path(path)) as file:
            file.write(self.html(title).encode())
