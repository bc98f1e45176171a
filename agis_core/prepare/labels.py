"""Attach labels to the vertices of a graph being prepared."""

import unicodedata
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph.graph import NO_LABEL
from agis_core.prepare.appending.text_buffers import store_idle_labels
from agis_core.prepare.arena import Arena, slices
from agis_core.prepare.identity import Finder
from agis_core.prepare.ids import Ids
from agis_core.prepare.payments.writer import PaymentWriter
from agis_core.prepare.report import ReadReport
from agis_core.read.cleaning import clean_labels
from agis_core.read.options import MAX_LABELS, ReadOptions
from agis_core.read.table import Fault, Rows, Table, shown

MOST_NEAR_MISSES = 1000


class Labels:
    """`of` holds each id's index into `names`, by the number that the id got on arrival."""

    def __init__(self, ids: Ids, arena: Arena) -> None:
        self.names: list[str] = []
        self.of = arena.zeros(np.int32, ids.size)
        self.of[:] = NO_LABEL
        self._near_misses: dict[int, Fault] = {}  # by vertex
        self._idle: list[tuple[pa.Array, NDArray[Any]]] = []  # labelled ids that have no edge
        self._arena = arena

    def read(
        self,
        table: Table,
        finder: Finder,
        options: ReadOptions,
        report: ReadReport,
        writer: PaymentWriter,
    ) -> None:
        codes: dict[str, int] = {}
        matched = unmatched = bad = 0
        for raw in table.rows([*table.chosen, *writer.account_columns(table)]):
            rows = clean_labels(raw, table, options)
            vertices = finder.find(rows.columns[0])
            self._assign(rows, vertices, own := _encode(rows.columns[1], codes, table), table)
            if (is_idle := (vertices < 0) & (own != NO_LABEL)).any():
                self._idle.append((rows.columns[0].filter(is_idle), own[is_idle]))
            self._note_near_misses(rows, vertices, finder)
            writer.add_accounts(rows, vertices)
            matched += int((vertices >= 0).sum())
            unmatched += int((vertices < 0).sum())
            bad += rows.bad
        id_column, label_column = (table.column_name(index) for index in table.chosen)
        self._question_near_misses(table, options.id_column is None or not matched, report)
        if unmatched and not matched:
            raise InputError(
                f"No id in {id_column} of {table.origin} is in the graph; "
                "name the column of ids with --id-column, and spell them as the edges do."
            )
        if not codes and options.labels is not None:
            raise InputError(f"{table.origin} has no labels in {label_column}; check the file.")
        self._sort_names(codes, report)
        report.bad_rows += bad
        report.notes += [f"Labels are from {label_column}, by {id_column}.", *table.notes]
        if unmatched:
            report.notes.append(f"Left out {counted(unmatched, 'labelled id')} with no edge.")
        report.warnings += _near_twins(self.names)[:3]

    def _note_near_misses(self, rows: Rows, vertices: NDArray[Any], finder: Finder) -> None:
        missed = np.flatnonzero(vertices < 0)
        if not len(missed) or len(self._near_misses) > MOST_NEAR_MISSES:
            return
        ids = rows.columns[0].take(missed)
        for spelling, near in finder.near_misses(ids).items():
            fix = f"pass --merge-ids {spelling.name} if those are one id, or --exact-ids if not"
            for row in np.flatnonzero(near >= 0)[:MOST_NEAR_MISSES]:
                problem = f"has {shown(ids[row].as_py())}, which differs from an id of the edges"
                fault = Fault(
                    rows.numbers[missed[row]], f"{problem} only in {spelling.spoken}", fix
                )
                self._near_misses.setdefault(int(near[row]), fault)

    def _question_near_misses(self, table: Table, refuse: bool, report: ReadReport) -> None:
        """An id that is left without a label was probably meant."""
        faults = [
            fault for vertex, fault in self._near_misses.items() if self.of[vertex] == NO_LABEL
        ]
        if faults and refuse:
            raise table.error(*min(faults))
        if faults:
            report.warnings.append(str(table.error(*min(faults))))

    def _assign(
        self, rows: Rows, vertices: NDArray[Any], codes: NDArray[Any], table: Table
    ) -> None:
        used = np.flatnonzero((vertices >= 0) & (codes != NO_LABEL))
        vertices, codes = vertices[used], codes[used]
        earlier = self.of[vertices]
        self.of[vertices] = codes
        clashes = (self.of[vertices] != codes) | ((earlier != NO_LABEL) & (earlier != codes))
        if clashes.any():
            row = int(used[clashes.argmax()])
            problem = f"gives {shown(rows.columns[0][row].as_py())} one of two different labels"
            raise table.error(rows.numbers[row], problem, "keep one label for each id")

    def _sort_names(self, codes: dict[str, int], report: ReadReport) -> None:
        self.names = sorted(codes)
        final = np.full(len(codes) + 1, NO_LABEL, np.int32)  # NO_LABEL indexes the last
        final[[codes[name] for name in self.names]] = np.arange(len(codes))
        for part in slices(len(self.of)):
            self.of[part] = final[self.of[part]]
            report.labelled += int((self.of[part] != NO_LABEL).sum())
        if self._idle:  # so that an account has its label when its first payment is appended
            ids, own = zip(*self._idle, strict=True)
            every = pa.concat_arrays([piece.cast(pa.large_string()) for piece in ids])
            store_idle_labels(every, final[np.concatenate(own)], self._arena)


def _near_twins(names: list[str]) -> list[str]:
    """Warnings of labels that are kept apart, though they may be one typed in two ways."""
    first: dict[str, str] = {}
    warnings = []
    for name in names:
        other = first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name:
            both = f"{shown(other)} and {shown(name)}"
            warnings.append(f"{both} are two labels; spell them alike if they are one.")
    return warnings


def _encode(column: Any, codes: dict[str, int], table: Table) -> NDArray[Any]:
    encoded = pc.dictionary_encode(column)
    known = [
        codes.setdefault(name, len(codes)) if name else NO_LABEL
        for name in encoded.dictionary.to_pylist()
    ]
    if len(codes) > MAX_LABELS:
        raise InputError(
            f"{table.origin} has more than {MAX_LABELS:,} different labels, which is the limit; "
            "name a column of categories with --label-column."
        )
    return np.asarray(np.take(known, encoded.indices.to_numpy()), np.int32)
