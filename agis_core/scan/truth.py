"""Measure a finished scan against cases that are known to be laundering."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.graph.lookup import rank_of
from agis_core.read.cells import as_ids
from agis_core.read.known import Known, read_known
from agis_core.read.options import ReadOptions
from agis_core.read.table import flags, shown
from agis_core.report.case import PREFIX
from agis_core.scan.cases import Cases
from agis_core.scan.measurement import Measurement
from agis_core.tables.metadata import about_of
from agis_core.tables.table_plan import Array

EDGE, ENDS = "p.", ("payer", "payee")
NAMED = 5


@dataclass(frozen=True)
class Truth:
    """What is known, as far as the graph has it."""

    column: str | None  # that the ids are in, or None if they are accounts
    schemes: dict[str, set[str]]  # by id, as the graph spells it
    size: int  # of payments or accounts; an id such as a hash may stand for several payments
    lacking: list[str]
    notes: list[str]
    graph_version: str

    @classmethod
    def read(cls, source: Any, listing: pa.Table, options: ReadOptions) -> "Truth":
        """`listing` has a row for each payment, with the `ENDS` and the columns of the `EDGE`."""
        kept = [name.removeprefix(EDGE) for name in listing.column_names[len(ENDS) :]]
        known = read_known(source, kept, options)
        names = [EDGE + known.column] if known.column else ENDS
        ids = pa.concat_arrays([_texts(listing[name]) for name in names])
        spelled = _spellings({id_ for id_, _ in known.rows}, ids)
        schemes: defaultdict[str, set[str]] = defaultdict(set)
        for id_, scheme in known.rows:
            if id_ in spelled:
                schemes[spelled[id_]] |= {scheme} - {""}
        lacking = list(dict.fromkeys(id_ for id_, _ in known.rows if id_ not in spelled))
        if not schemes:
            raise InputError(
                f"No id of {known.origin}, such as {shown(lacking[0])}, is among the graph's "
                f"{f'values of {known.column}' if known.column else 'accounts'}; "
                "spell them as the graph does."
            )
        size = len(schemes)
        if known.column:
            size = len(_firsts(listing.filter(_among(ids, schemes))))
        notes = known.notes + _notes_on_gaps(known, schemes, lacking)
        version = about_of(listing)["graph_version"]
        return cls(known.column, dict(schemes), size, lacking, notes, version)

    def measure(self, cases: Cases) -> Measurement:
        if about_of(cases.table)["graph_version"] != self.graph_version:
            raise InputError("These cases are of another version of the graph; scan it again.")
        names = [name for name in cases.table.column_names if name.startswith(PREFIX)]
        payments = pa.table({name: pc.list_flatten(cases.table[name]) for name in names})
        owners = _owners(cases.table[PREFIX + ENDS[0]])
        columns = [self.column] if self.column else ENDS
        ids = [_texts(payments[PREFIX + name]) for name in columns]
        is_known = np.any([_among(each, self.schemes) for each in ids], axis=0)
        is_true = 2 * np.bincount(owners, is_known) > np.bincount(owners)
        if self.column:
            members, firsts = ids[0], _firsts(payments)
        else:
            accounts = cases.table["accounts"]
            members, owners = _texts(pc.list_flatten(accounts)), _owners(accounts)
            firsts, is_known = _firsts(pa.table({"id": members})), _among(members, self.schemes)
        ranks: dict[str, int | None] = dict.fromkeys(s for of in self.schemes.values() for s in of)
        is_hit = is_known & is_true[owners]
        for id_, owner in zip(members.filter(is_hit).to_pylist(), owners[is_hit], strict=True):
            for scheme in self.schemes[id_]:
                ranks[scheme] = ranks[scheme] or int(owner) + 1
        return Measurement(
            unit="payment" if self.column else "account",
            known=self.size,
            is_true=is_true.tolist(),
            places=(np.flatnonzero(is_known[firsts]) + 1).tolist(),
            ranks=dict(sorted(ranks.items(), key=lambda each: (len(each[0]), each[0]))),
            lacking=self.lacking,
            notes=self.notes,
        )


def known_among(ids: pa.ChunkedArray, known: Any) -> list[str]:
    texts = _texts(ids)
    return list(texts.filter(_among(texts, known)).unique().to_pylist())


def _spellings(wanted: set[str], ids: pa.Array) -> dict[str, str]:
    """The graph's spelling of each id that it has."""
    found = {id_: id_ for id_ in ids.filter(_among(ids, wanted)).unique().to_pylist()}
    if others := wanted - set(found):
        ordered = ids.unique().sort().cast(pa.large_binary())
        for id_ in others:
            if (rank := rank_of(id_, len(ordered), lambda at: ordered[at].as_py())) is not None:
                found[id_] = ordered[rank].as_py().decode()
    return found


def _notes_on_gaps(known: Known, found: dict[str, set[str]], lacking: list[str]) -> list[str]:
    notes, schemes = [], {scheme for _, scheme in known.rows} - {""}
    if lacking:
        lost = schemes.difference(*found.values())
        notes.append(
            f"Left out {counted(len(lacking), 'id')} of {known.origin} that no payment between "
            f"two accounts has ({', '.join(map(shown, lacking[:NAMED]))}"
            f"{' and more' if lacking[NAMED:] else ''})"
            + (f", and so {counted(len(lost), 'whole scheme')}." if lost else ".")
        )
    if schemes and (loose := sum(not own for own in found.values())):
        notes.append(f"{known.origin} gives no scheme for {counted(loose, 'id')}.")
    return notes


def _texts(values: pa.ChunkedArray) -> pa.Array:
    return as_ids(values.combine_chunks(), "A column", "the graph", whole=False)


def _among(ids: pa.Array, wanted: Any) -> Array:
    return flags(pc.is_in(ids, pa.array(list(wanted), ids.type)))


def _owners(lists: pa.ChunkedArray) -> Array:
    return np.repeat(np.arange(len(lists)), pc.list_value_length(lists).to_numpy())


def _firsts(rows: pa.Table) -> Array:
    """The places of the rows that are unlike every earlier one."""
    names = [str(at) for at in range(rows.num_columns)]
    numbered = rows.rename_columns(names).append_column("at", pa.array(np.arange(len(rows))))
    return np.sort(numbered.group_by(names).aggregate([("at", "min")])["at_min"].to_numpy())
