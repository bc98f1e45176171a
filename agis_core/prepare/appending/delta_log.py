"""Write and read the files of deltas.

A delta is a row of Arrow streams, each of one batch. The first is its index: hashes in ascending
order, each with the number of a row. The others are its changes, whose rows are numbered on.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from agis_core.graph.arrays import Array
from agis_core.graph.deltas import Outline
from agis_core.graph.graph import Graph
from agis_core.graph.ranges import spread
from agis_core.prepare.appending.additions import Additions
from agis_core.prepare.appending.changes import DROP, Change, batch_of, joined
from agis_core.prepare.appending.delta_keys import DeltaKeys
from agis_core.prepare.appending.input_schema import InputSchema

INDEX = "index"


class _Delta(NamedTuple):
    keys: Array
    rows: Array
    changes: list[Change]


class DeltaLog:
    """The changes to a version since its base, in order. A plain store has none."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    @cached_property
    def keys(self) -> DeltaKeys:
        return DeltaKeys(Additions(self._graph, InputSchema(self._graph)))

    def changes(self, first_file: int = 0) -> Iterator[Change]:
        return joined(each for delta in self._deltas[first_file:] for each in delta.changes)

    def after(self, rows: int) -> Iterator[Change]:
        """A drop just before them may be among them, which does no harm."""
        for change in self.changes():
            if rows < change.size or not rows:
                yield change._replace(batch=change.batch[rows:])
            rows = max(rows - change.size, 0)

    def concerning(self, changes: Iterable[Change]) -> Iterator[Change]:
        """Enough rows to judge these as the whole log would, and to count what they add."""
        if not self._deltas:
            return iter(())
        return self.recall(keys for change in changes for keys, _ in self.keys.of(change))

    def recall(self, hashes: Iterable[Array]) -> Iterator[Change]:
        """The rows that have any of these, and every drop."""
        wanted = np.unique(np.concatenate([np.empty(0, np.int64), *hashes]))
        return joined(each for delta in self._deltas for each in _recalled(delta, wanted))

    def write(self, changes: Iterable[Change], path: Path) -> int:
        """A delta for this log's base. Returns its rows."""
        own, size = list(joined(_without_idle_drops(list(changes)))), 0
        keyed = [(np.empty(0, np.int64), np.empty(0, np.int64))]
        for change in own:
            keyed += ((keys, size + rows) for keys, rows in self.keys.of(change))
            size += change.size
        keys, rows = map(np.concatenate, zip(*keyed, strict=True))
        order = keys.argsort()
        index = batch_of(pa.array(keys[order]), pa.array(rows[order].astype(np.uint32)))
        with path.open("wb") as file:
            for kind, batch in [Change(INDEX, index), *own]:
                with pa.ipc.new_stream(file, batch.schema.with_metadata({"kind": kind})) as stream:
                    stream.write_batch(batch)
        return size

    @cached_property
    def _deltas(self) -> list[_Delta]:
        return list(map(_read, self._graph.files)) if isinstance(self._graph, Outline) else []


def names_account(outline: Outline, user_id: str) -> bool:
    """It may have left with its last payment since, which only a query finds out."""
    log, ids = DeltaLog(outline), pa.array([user_id.encode(errors="replace").decode()])
    return any(change.size for change in log.recall([log.keys.of_accounts(ids)]))


def _read(data: Array) -> _Delta:
    source, changes = pa.BufferReader(pa.py_buffer(data)), []
    while source.tell() < len(data):
        (batch,) = pa.ipc.open_stream(source)
        changes.append(Change(batch.schema.metadata[b"kind"].decode(), batch))
    keys, rows = (column.to_numpy() for column in changes[0].batch.columns)
    return _Delta(keys, rows, changes[1:])


def _recalled(delta: _Delta, wanted: Array) -> Iterator[Change]:
    _, places = spread(delta.keys.searchsorted(wanted), delta.keys.searchsorted(wanted, "right"))
    rows, first = np.unique(delta.rows[places]).astype(np.int64), 0
    for change in delta.changes:
        start, end = rows.searchsorted([first, first + change.size]) if len(rows) else (0, 0)
        if change.kind == DROP:
            yield change
        elif start < end:
            yield change._replace(batch=change.batch.take(rows[start:end] - first))
        first += change.size


def _without_idle_drops(changes: Sequence[Change]) -> list[Change]:
    """A later drop does all that an earlier one did, unless it goes less far."""
    kept, furthest = [], None
    for change in reversed(changes):
        if change.kind == DROP:
            if furthest is not None and change.batch[0][0].as_py() <= furthest:
                continue
            furthest = change.batch[0][0].as_py()
        kept.append(change)
    return kept[::-1]
