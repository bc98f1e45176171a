"""Try watches on a graph's own history."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agis_core.errors import InputError
from agis_core.graph import folders, overwrites
from agis_core.graph.graph import Graph
from agis_core.jobs.controls import Controls
from agis_core.jobs.scan import every_payment
from agis_core.json_text import json_text
from agis_core.live.alert import Alert
from agis_core.live.backtest import Backtest, Known, WatchRecord
from agis_core.live.watch import Watch
from agis_core.live.watch_file import Written, read_watches
from agis_core.query.option import declared
from agis_core.query.options import ScanOptions
from agis_core.read.options import ReadOptions
from agis_core.resources import Progress

if TYPE_CHECKING:
    from agis_core.live.replay import Replay


@overwrites.keeping_inputs()
def backtest(
    graph: Graph,
    watches: Written | str | os.PathLike[str],
    *,
    since: str | None = None,
    truth: Any = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Backtest:
    """The alerts that sending a graph's payments in time order would have raised.

    `watches` is a file, or a list in which each has a `name`, a `pattern` and options. The payments
    before `since` are only history. `truth` holds known cases, as for `measure`. With `out`, the
    alerts are written to that file as JSON Lines, and are not kept. See docs/desk.md.
    """
    if not isinstance(graph, Graph):
        raise InputError("backtest takes an opened graph; pass it `agis_core.open_graph(...)`.")
    overwrites.reading(getattr(graph, "inputs", ()))
    own, progress = read_watches(watches), progress or (lambda *_: None)
    if out is not None:
        return backtest_into(Path(out), graph, own, since, truth, progress)
    alerts: list[Alert] = []
    result = run_backtest(alerts.append, graph, own, since, truth, progress)
    result.alerts.extend(alerts)
    return result


def backtest_into(out: Path, *arguments: Any) -> Backtest:
    """It takes the rest of `run_backtest`'s arguments."""
    if out.suffix.lower() in (".csv", ".parquet", ".pq"):
        raise InputError(f"Alerts are written as JSON Lines; end {out} in .jsonl.")
    with folders.whole_file(out) as file:
        return run_backtest(
            lambda a: file.write(f"{json_text(a.to_dict())}\n".encode()), *arguments
        )


def run_backtest(
    take: Callable[[Alert], object],
    graph: Graph,
    watches: Mapping[str, Watch],
    since: str | None,
    truth: Any,
    progress: Progress,
) -> Backtest:
    from agis_core.live.replay import Replay

    replay = Replay(graph, watches, declared(ScanOptions)["since"].checked(since))
    known, notes = (None, []) if truth is None else _known(graph, replay, truth)
    for name, watch in watches.items():
        notes += [f"{name} is in shadow, so these would only be counted."] if watch.shadow else []
        notes += (f"{name}: {note}" for note in watch.query.notes_on(graph))
    result = Backtest(
        payments=len(replay.rows),
        unit=replay.unit,
        periods=replay.periods,
        watches={name: WatchRecord(per_period=[0] * len(replay.periods)) for name in watches},
        total=WatchRecord(per_period=[0] * len(replay.periods)),
        known=known,
        alerts=[],
        notes=notes,
    )
    for alert in replay.alerts(progress):
        result.count(alert, int(replay.period_of[alert.sequence - 1]))
        take(alert)
    for name, record in result.watches.items():
        record.held = replay.cooldowns.counts[name]["held"]
        result.total.held += record.held
    return result


def _known(graph: Graph, replay: "Replay", source: Any) -> tuple[Known, list[str]]:
    import numpy as np
    import pyarrow as pa

    from agis_core.scan.truth import Truth, known_among
    from agis_core.tables.columns import Columns

    truth = Truth.read(source, every_payment().table(graph, Controls()), ReadOptions())
    columns, rows = Columns(graph), replay.rows
    if truth.column:
        ids = columns.of_payments(rows)[truth.column]
    else:
        ids = columns.ids(np.append(columns.rows.payers(rows), columns.rows.payees(rows)))
    replayed = known_among(pa.chunked_array([ids]), truth.schemes)
    notes = list(truth.notes)
    if earlier := len(truth.schemes) - len(replayed):
        notes.append(f"Left out the known ids that only the history has: {earlier:,}.")
    return Known(column=truth.column, schemes={id_: truth.schemes[id_] for id_ in replayed}), notes
