"""What was understood of a source, to be told after every prepare."""

from dataclasses import dataclass, field, fields
from pathlib import Path

from agis_core.figures import counted
from agis_core.graph.store import Manifest


@dataclass
class Report:
    format: str = ""
    columns: list[str] = field(default_factory=list)
    rows: int = 0
    self_loops: int = 0
    repeats: int = 0
    bad_rows: int = 0
    filtered_out: int = 0
    labelled: int = 0
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, manifest: Manifest) -> "Report":
        known = {field.name for field in fields(cls)}
        return cls(**{name: value for name, value in manifest.report.items() if name in known})


def summary(manifest: Manifest) -> str:
    report = Report.of(manifest)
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
