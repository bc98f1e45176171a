"""What was understood of a source, to be told after every prepare."""

import logging
import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agis_core.figures import counted
from agis_core.graph.store import Manifest
from agis_core.read.options import ReadOptions
from agis_core.report.markup import visible

if TYPE_CHECKING:  # opening a cached graph does not import Arrow
    from agis_core.read.table import Table

log = logging.getLogger(__name__)


@dataclass
class ReadReport:
    format: str = ""
    columns: list[str] = field(default_factory=list)
    id_type: str = ""  # Arrow's name for the type of the ids, if the source's columns have types
    rows: int = 0
    self_loops: int = 0
    repeats: int = 0
    bad_rows: int = 0
    filtered_out: int = 0
    labelled: int = 0
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # told whenever the file is opened
    verdicts: list[dict[str, str]] = field(default_factory=list)
    settled: dict[str, Any] = field(default_factory=dict)  # options that were worked out
    conventions: dict[str, dict[str, str]] = field(default_factory=dict)  # likewise, by column
    # By each amount that has its currency in its cells, the column that was made of those.
    marked: dict[str, str] = field(default_factory=dict)
    time_forms: list[str] = field(default_factory=list)  # in which its times were written
    last_day: int | None = None  # since 1970, of the file that was appended last
    zone_column: str = ""  # that gave the zones of its times
    side_column: str = ""  # that tells debits from credits
    tied: float = 0  # the share of payments that were made just when their payer was paid
    amount: str = ""  # the likeliest column of what was paid

    @classmethod
    def of(cls, manifest: Manifest) -> "ReadReport":
        known = {field.name for field in fields(cls)}
        return cls(**{name: value for name, value in manifest.report.items() if name in known})

    @property
    def label_column(self) -> str:
        """Every release has noted it in these words."""
        found = (re.fullmatch(r"Labels are from (.*?), by .*", note) for note in self.notes)
        return next((each[1] for each in found if each), "label")

    def start_counting(self) -> None:
        self.rows = self.self_loops = self.bad_rows = self.filtered_out = 0

    def take(self, table: "Table", options: ReadOptions) -> None:
        """Keep what was understood of a table, once its rows are read and counted."""
        self.format, self.notes, self.warnings = table.format, [*table.notes], [*table.warnings]
        self.columns = [
            " + ".join(map(table.column_name, (*owners, index)))
            for owners, index in zip(table.qualifiers, table.chosen, strict=True)
        ]
        self.zone_column, self.side_column = (
            "" if at is None else table.names[at] for at in (table.zone, table.side)
        )
        self.verdicts = [verdict._asdict() for verdict in table.verdicts]
        if self.self_loops == self.rows - self.bad_rows - self.filtered_out > 1:
            self.warnings.append("Every row is a self-loop; check --source and --target.")
        self.settled = {
            "merge_ids": list(table.merged),
            "kinds": list(table.kinds or options.kinds),
        }
        if table.has_columns:
            self.settled |= {"source": table.id_name(0), "target": table.id_name(1)}


def settled_options(manifest: Manifest) -> ReadOptions:
    """The options that read more rows as this graph's were read, without its lookups."""
    values = manifest.options | ReadReport.of(manifest).settled
    unwanted = {"labels", "id_column", "label_column", "rates"}
    wanted = {field.name for field in fields(ReadOptions)} - unwanted
    return ReadOptions(**{name: value for name, value in values.items() if name in wanted})


def differing_options(one: Manifest, other: Manifest) -> list[str]:
    """As flags. Equal graphs are one version, however each was read."""
    ours, theirs = (settled_options(each).given() for each in (one, other))
    names = (name for name in ours | theirs if ours.get(name) != theirs.get(name))
    return [f"--{name.replace('_', '-')}" for name in sorted(names)]


def warn(manifest: Manifest) -> None:
    for warning in ReadReport.of(manifest).warnings:
        log.warning("%s", visible(f"Warning about {Path(manifest.source).name}: {warning}"))


def summary(manifest: Manifest) -> str:
    report = ReadReport.of(manifest)
    arrow = " -> " if manifest.directed else " - "
    rows = [
        counted(report.rows, "row"),
        counted(report.self_loops, "self-loop"),
        counted(report.repeats, "repeat"),
    ]
    if manifest.options.get("where"):
        rows.append(f"{report.filtered_out:,} left out by --where")
    if manifest.options.get("skip_bad_rows"):
        rows.append(f"{counted(report.bad_rows, 'bad row')} skipped")
    graph = [
        f"{manifest.vertices:,} {'vertex' if manifest.vertices == 1 else 'vertices'}",
        counted(manifest.edges, "edge"),
        "directed" if manifest.directed else "undirected",
    ]
    if manifest.label_names:
        graph.append(
            f"{report.labelled:,} with one of {counted(len(manifest.label_names), 'label')}"
        )
    read = f"Read {Path(manifest.source).name} as {report.format} ({arrow.join(report.columns)})"
    return " ".join([f"{read}: {', '.join(rows)}.", f"It has {', '.join(graph)}.", *report.notes])
