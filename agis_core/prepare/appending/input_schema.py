"""The columns that more payments for a graph must have, and the options that read them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.graph.currencies import AS_WRITTEN
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.graph.schema import DATE, NO_TIME, UNREAD, Column
from agis_core.graph.store import StoredGraph
from agis_core.prepare.appending.changes import new_columns
from agis_core.prepare.payments.direction import SIGNED, STATEMENT
from agis_core.prepare.report import ReadReport, settled_options
from agis_core.query.conditions.columns import OUTDATED
from agis_core.read.columns import squashed
from agis_core.read.options import ReadOptions
from agis_core.read.rates import Rates
from agis_core.read.table import Precedent

NO_TIMES = Column("", UNREAD)
PLAIN_ENDS = ("source", "target")


class InputSchema:
    """What a graph's payments consist of, and the options that read them."""

    def __init__(self, graph: Graph, changes: Mapping[str, Any] | None = None) -> None:
        graph = graph.outline
        payments = payments_of(graph)
        if payments.is_outdated:
            raise InputError(OUTDATED)
        own = settled_options(graph.manifest) if isinstance(graph, StoredGraph) else ReadOptions()
        self.settled, self.options = own, replace(own, **changes or {})
        # What the first file was told of its marks and dates need not hold for a later one.
        self.file_options = replace(replace(own, decimal=None, date_order=None), **changes or {})
        self.schema = payments.schema
        self.columns = (self.schema.time or NO_TIMES, *self.schema.columns)
        self.ends = _names_of_ends(self.schema.ends, own)
        report = ReadReport.of(graph.manifest) if isinstance(graph, StoredGraph) else ReadReport()
        self._conventions = report.conventions
        self.label_column = report.label_column
        self.marked, self.time_forms = report.marked, report.time_forms
        self.zone_column, self.side_column = report.zone_column, report.side_column
        self._payments, self._last_appended = payments, report.last_day
        self.written = {name + AS_WRITTEN: name for name in self.schema.converted}
        self.rates: Rates | None = None
        if self.schema.converted:
            self.rates = Rates.from_array(self.schema.base, graph.arrays["rates"])

    def options_for(self, column: str) -> ReadOptions:
        """With the decimal mark or the order of dates that the column's first rows showed."""
        own: dict[str, Any] = self._conventions.get(column, {})
        return replace(self.options, **{n: getattr(self.options, n) or own[n] for n in own})

    def precedents(self) -> dict[str, Precedent]:
        """What a later file follows where its own cells leave room for doubt."""
        found = {}
        for column in self.columns:
            own = self._conventions.get(column.name, {})
            order, mark = (
                getattr(self.settled, n) or own.get(n) for n in ("date_order", "decimal")
            )
            found[squashed(column.name)] = Precedent(
                order, mark, column.decimals, self._last_day(column)
            )
        return found

    def last_day_of(self, blocks: Iterable[pa.RecordBatch]) -> int | None:
        time = self.columns[0]
        times = (pc.max(block.column(2)).as_py() for block in blocks if time.kind == DATE)
        latest = max(filter(None, times), default=None)
        return latest and latest // (86_400 * 10**time.decimals)

    def _last_day(self, column: Column) -> int | None:
        if not (column.is_time and column.kind == DATE) or (late := self.late_time()) is None:
            return None
        return max(filter(None, [late // 86_400, self._last_appended]), default=None)

    def late_time(self) -> int | None:
        """The latest of a sample of the stored times, in whole units."""
        lists = self._payments.lists
        if not (lists and lists.payments):
            return None
        latest = int(lists.entries["time"][: lists.payments : 1 + lists.payments // 10_000].max())
        return latest // 10 ** self.columns[0].decimals if latest > NO_TIME else None

    def record_at(self, block: pa.RecordBatch, place: int) -> dict[str, str]:
        """One payment of a block, as text and as it was sent."""
        cells = [column[place].as_py() for column in block.columns]
        record = dict(zip(self.ends, cells, strict=False))
        new = new_columns(block)
        for column, cell in zip(self.columns, cells[2 : len(cells) - len(new)], strict=False):
            if column.kind == DATE and cell is not None:
                record[column.name] = self._written_time(column, cell)
            elif column.kind != UNREAD:
                record[column.name] = cell or ""
        record |= {column.name: cells[at] for at, column in new.items()}
        for written, name in self.written.items():
            record[name] = record.pop(written)
        return record

    def _written_time(self, column: Column, code: int) -> str:
        seconds, rest = divmod(code, 10**column.decimals)
        text = (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat()
        text += f".{rest:0{column.decimals}}" if rest and not column.is_sequenced else ""
        return f"{text}Z" if self.options.timezone or self.zone_column else text


def _names_of_ends(stored: tuple[str, ...], options: ReadOptions) -> tuple[str, ...]:
    """Columns that have no names of their own are called source and target."""
    names = (options.source or "", options.target or "")
    is_turned = options.direction in (STATEMENT, SIGNED)
    if len(set(filter(None, stored))) == 2 and (is_turned or not any("+" in n for n in names)):
        return stored
    is_named = all(piece and not piece.isdigit() for name in names for piece in name.split("+"))
    return names if is_named else PLAIN_ENDS
