"""Read a table of known payments or accounts, and of the schemes that they belong to."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from agis_core.errors import InputError
from agis_core.read.cleaning import clean_labels
from agis_core.read.columns import Names, column, find_column, is_id_name, listing, squashed
from agis_core.read.detect import names as hints
from agis_core.read.detect.roles import Role, UnclearColumnsError
from agis_core.read.options import ReadOptions
from agis_core.read.sources import open_lookup
from agis_core.read.table import Table, shown
from agis_core.resources import Resources

_SUFFIX = "s?(id|no|nr|number|name|ref)?"
_ACCOUNT = f"(account|acct|address|wallet|iban){_SUFFIX}"
_SCHEME = f"(scheme|case|attempt|group|alert|investigation){_SUFFIX}"
_YES, _NO = {"1", "1.0", "true", "yes", "y"}, {"0", "0.0", "false", "no", "n"}


class Known(NamedTuple):
    origin: str
    column: str | None  # of the graph's payments, or None if the ids are of accounts
    rows: list[tuple[str, str]]  # an id, and its scheme or empty text
    notes: list[str]


@dataclass(frozen=True)
class IdAndScheme(Role):
    """With no column of schemes, both chosen columns are that of the ids."""

    kept: Names = ()  # the columns of the graph's payments
    flags = ("--truth", "--truth")
    plain_names = ("key", "value")  # which do not say what the ids are of
    least_columns = 1
    header_fix = "head it with `account`, or with the name of the payments' column of ids"
    comments_fix = "remove its comments"
    sheet_fix = "save the known cases as a file of their own"

    def has_usual_names(self, cells: Names) -> bool:
        return bool(self._shared(cells) or hints.matching(cells, _ACCOUNT))

    def _shared(self, names: Names) -> list[int]:
        kept = set(map(squashed, self.kept))
        return [at for at, name in enumerate(names) if name and squashed(name) in kept]

    def _choose(self, table: Table, first: int | None, second: int | None) -> None:
        names = table.names
        schemes, accounts = (hints.matching(names, each) for each in (_SCHEME, _ACCOUNT))
        shared = [at for at in self._shared(names) if at not in (*schemes, *accounts)]
        ids = [at for at in shared if is_id_name(names[at])]
        if len(shared) > 1 or accounts:
            shared = [at for at in shared if not _describes(squashed(names[at]))]
        if len(found := ids or shared + accounts) != 1:
            kept = f", or one named as a column of the payments ({', '.join(self.kept)})"
            raise UnclearColumnsError(
                f"{table.origin} needs just one column of ids: one named account"
                f"{kept if self.kept else ''}; {listing(names)}."
            )
        if len(schemes) > 1:
            raise UnclearColumnsError(
                f"It is unclear which column of {table.origin} names the schemes "
                f"({listing(names)}); keep one."
            )
        table.chosen = found[0], (schemes or found)[0]


def read_known(source: Any, kept: Names, options: ReadOptions) -> Known:
    role, rows = IdAndScheme(kept=kept), list[tuple[str, str]]()
    with tempfile.TemporaryDirectory() as folder:
        table = open_lookup(source, role, options, Resources.of(), Path(folder, "known"))
        first, second = role.choose(table).chosen
        for block in table.rows(table.chosen):
            block = clean_labels(block, table, replace(options, skip_bad_rows=True))
            if block.fault:
                raise table.error(block.fault.number, block.fault.problem, "mend it")
            ids, schemes = (cells.to_pylist() for cells in block.columns)
            rows += zip(ids, schemes if second != first else [""] * len(ids), strict=True)
    if not rows:
        raise InputError(f"{table.origin} has no rows; list the known payments or accounts.")
    others = [at for at, name in enumerate(table.names) if name and at not in table.chosen]
    for at in others:
        _refuse_flags(table, at)
    unused = ", ".join(shown(table.names[at]) for at in others)
    notes = [f"{table.origin} was read without {unused}."] if unused else []
    is_accounts = first in hints.matching(table.names, _ACCOUNT)
    place = None if is_accounts else find_column(table.names[first], kept)
    return Known(table.origin, None if place is None else kept[place], rows, notes)


def _describes(name: str) -> bool:
    return bool(hints.MEASURE.search(name) or hints.ATTRIBUTE.search(name))


def _refuse_flags(table: Table, index: int) -> None:
    """A table that marks each row as laundering or not would pass for one of known cases."""
    values = {value.casefold() for value in column(table.sample, index)}
    if values & _NO and values <= _YES | _NO:
        raise InputError(
            f"{shown(table.names[index])} of {table.origin} seems to say that some rows are "
            "innocent; keep only the known cases, without that column."
        )
