"""The flags that say how to read a graph, for every command that takes a file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from agis_core.catalog.opening import open_source, path_of
from agis_core.graph.store import StoredGraph
from agis_core.read.options import FORMATS, ReadOptions
from agis_core.resources import Resources
from agis_services.cli.progress import stage_progress


def _option(metavar: str, help_: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help_)


@dataclass(frozen=True)
class ReadingFlags:
    source: Annotated[
        str | None, _option("COLUMN", "Where edges start: a name or number, or A+B.")
    ] = None
    target: Annotated[str | None, _option("COLUMN", "Where edges end: a name or number.")] = None
    undirected: Annotated[bool, _option("", "Ignore direction.", "--undirected")] = False
    where: Annotated[
        list[str] | None, _option("TEST", "Keep only rows that pass, as in 'amount > 9000'.")
    ] = None
    labels: Annotated[str | None, _option("FILE", "A table of ids and their labels.")] = None
    label_column: Annotated[str | None, _option("COLUMN", "Its column of labels.")] = None
    id_column: Annotated[str | None, _option("COLUMN", "Its column of ids.")] = None
    skip_bad_rows: Annotated[
        bool, _option("", "Count bad rows instead of refusing them.", "--skip-bad-rows")
    ] = False
    format: Annotated[str | None, _option("NAME", f"One of {', '.join(FORMATS)}.")] = None
    separator: Annotated[str | None, _option("TEXT", "One character, tab or space.")] = None
    header: Annotated[bool | None, _option("", "Whether a row names the columns.")] = None
    comments: Annotated[bool | None, _option("", "Whether #, % and // begin comments.")] = None
    encoding: Annotated[str | None, _option("NAME", "Such as utf-8 or cp1251.")] = None
    decimal: Annotated[str | None, _option("MARK", "The decimal mark: . or ,")] = None
    date_order: Annotated[str | None, _option("ORDER", "dmy, mdy or ymd.")] = None
    columns: Annotated[str | None, _option("A,B,...", "Names for columns that have none.")] = None
    time: Annotated[str | None, _option("COLUMN", "When each payment was made.")] = None
    time_unit: Annotated[str | None, _option("UNIT", "What a time that is a number counts.")] = None
    timezone: Annotated[
        str | None, _option("ZONE", "Of times that name none, such as Europe/Berlin.")
    ] = None
    sequence: Annotated[
        str | None, _option("COLUMN", "Whole numbers that order the payments of one time.")
    ] = None
    direction: Annotated[
        str | None, _option("HOW", "What signs and debits mean: statement, signed, ends, written.")
    ] = None
    keep: Annotated[str | None, _option("A,B,...", "The columns to store for queries.")] = None
    sheet: Annotated[str | None, _option("NAME", "Which sheet of a workbook.")] = None
    kinds: Annotated[str | None, _option("A,B", "The ends' kinds, if each has its own ids.")] = None
    merge_ids: Annotated[
        str | None, _option("HOW", "Merge ids that differ only in zeros, case or grouping.")
    ] = None
    exact_ids: Annotated[bool, _option("", "Take ids as they are written.", "--exact-ids")] = False
    rates: Annotated[str | None, _option("FILE", "A table of currency, rate and date.")] = None
    base: Annotated[str | None, _option("CURRENCY", "What those rates convert amounts to.")] = None
    also: Annotated[
        list[str] | None, _option("[TYPE=]FILE", "More rows, or with TYPE another kind of edge.")
    ] = None
    memory: Annotated[str, _option("SIZE", "The most that preparing a file may use.")] = "2G"

    def options(self) -> ReadOptions:
        values = asdict(self)
        del values["memory"], values["also"]
        return ReadOptions(**values)

    def files(self, first: str) -> Any:
        """The source that a command's file and --also stand for."""
        if not self.also:
            return first
        own = Path(first).name.partition(".")[0]
        kinds = {own: [first]}
        for given in self.also:
            typed = None if Path(given).exists() else re.fullmatch(r"(\w+)=(.+)", given)
            kind, file = typed.groups() if typed else (own, given)
            kinds.setdefault(kind, []).append(file)
        return kinds if len(kinds) > 1 else kinds[own]

    @contextmanager
    def resources(self, threads: int | None = None) -> Iterator[Resources]:
        """What a prepare may use, with its progress shown while the block runs."""
        with stage_progress("Preparing: ") as show:
            yield Resources.of(self.memory, threads, show)

    def open(self, graph: str, threads: int | None = None) -> StoredGraph:
        with self.resources(threads) as resources:
            return open_source(self.files(path_of(graph)), self.options(), resources)
