"""Several files as one table: parts with the same columns, or kinds of edge with their own."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import pyarrow as pa

from agis_core.errors import InputError
from agis_core.read import spelling
from agis_core.read.cleaning import with_compound_ids
from agis_core.read.columns import Sample, column, places_by_name, squashed
from agis_core.read.detect import names as hints
from agis_core.read.detect.roles import Role, UnclearColumnsError
from agis_core.read.options import ReadOptions
from agis_core.read.streams import File
from agis_core.read.table import NUMBERS_A_PART, EmptyError, Rows, Table, shown
from agis_core.read.views import both_ways, with_constants

Opener = Callable[[File, Role], Table]
MOST_WARNINGS = 10
MOST_HELD_PARTS = 32  # the others are opened twice
SURVEYED_ROWS, LEAST_SURVEYED_ROWS = 12_000, 4  # of all the later parts, and of each
PICK = "pick the files with a glob, or give each kind of edge a type with --also TYPE=FILE"


def join_parts(
    files: list[File], open_: Opener, role: Role, origin: str, options: ReadOptions
) -> Table:
    """The first part with rows sets the ends. Every part adds its columns, and rows to judge by."""
    first, leader = _leader(files, open_, role, origin)
    follower, held = replace(role, leader=leader), {first: leader}

    def opened() -> Iterator[tuple[int, Table]]:
        for number, file in enumerate(files[first:], first):
            try:
                part = held.get(number) or open_(file, follower)
            except EmptyError:
                continue
            except UnclearColumnsError as error:
                problem = f"{file.origin} has other columns than {leader.origin}"
                raise InputError(f"{problem}; {PICK}.") from error
            if len(held) < MOST_HELD_PARTS:
                held[number] = part
            yield number, part

    def rows(columns: Sequence[int]) -> Iterator[Rows]:
        seen: dict[int, str] = {}
        for number, part in opened():
            _warn_of_copy(part, seen)
            yield from _selected(part, places_by_name(names, part.names), columns, number)
            _gather(joined, part)

    names, sample, sample_parts = (
        list(leader.names),
        list(leader.sample),
        [first] * len(leader.sample),
    )
    parts = [file.origin for file in files]
    joined = replace(leader, origin=origin, rows=rows, parts=parts, labels=lambda: None)
    share = max(SURVEYED_ROWS // len(files), LEAST_SURVEYED_ROWS)
    for number, part in islice(opened(), 1, None):
        _compare(leader, part, options)
        known = set(map(squashed, names))
        names += [
            name for name in part.names if name and part.sample and squashed(name) not in known
        ]
        own = _in_places(
            part.sample[:: 1 + len(part.sample) // share], places_by_name(names, part.names)
        )
        sample += own
        sample_parts += [number] * len(own)
        joined.decimal_comma_likely |= part.decimal_comma_likely
    joined.names, joined.sample, joined.sample_parts = names, sample, sample_parts
    joined.constants = leader.constants if len(names) == len(leader.names) else 0
    joined.format = f"{len(files):,} files of {leader.format}"
    joined.notes, joined.warnings = list(leader.notes), list(leader.warnings)
    return joined


def join_kinds(tables: Mapping[str, Table], origin: str, options: ReadOptions) -> Table:
    """Each table's ends and other columns, and a column that holds the name of its kind."""
    has_type = any(squashed(name) == "type" for table in tables.values() for name in table.names)
    typed = "edge_type" if has_type else "type"
    directed = any(table.directed for table in tables.values())
    members = [
        with_constants(_as_member(table, directed, options), {typed: kind})
        for kind, table in tables.items()
    ]
    others: dict[str, str] = {}
    for table in members:
        for at, name in enumerate(table.names):
            if name and at not in table.chosen:
                others.setdefault(squashed(name), name)
    ends = [members[0].column_name(at) for at in members[0].chosen]
    layouts = [[*t.chosen, *places_by_name(list(others.values()), t.names)] for t in members]
    parts = [list(table.parts or [table.origin]) for table in members]

    def rows(columns: Sequence[int]) -> Iterator[Rows]:
        for number, (table, places) in enumerate(zip(members, layouts, strict=True)):
            yield from _selected(table, places, columns, sum(map(len, parts[:number])))
            _gather(joined, table)

    format_ = " and ".join(f"{table.format} ({kind})" for kind, table in tables.items())
    joined = Table(origin, format_, [*ends, *others.values()], (0, 1), rows, directed=directed)
    joined.parts = [part for own in parts for part in own]
    joined.types, joined.type_column = dict(zip(tables, members, strict=True)), typed
    joined.is_compound = any(table.is_compound for table in members)
    joined.verdicts = [verdict for table in members for verdict in table.verdicts]
    joined.decimal_comma_likely = any(table.decimal_comma_likely for table in members)
    samples = map(_in_places, (table.sample for table in members), layouts)
    joined.sample = [row for own in samples for row in own]
    joined.sample_parts = [
        sum(map(len, parts[:number])) + part
        for number, table in enumerate(members)
        for part in table.parts_of_sample.tolist()
    ]
    joined.notes.append(f"The column `{typed}` says which kind each edge is.")
    return joined


def _leader(files: list[File], open_: Opener, role: Role, origin: str) -> tuple[int, Table]:
    heading: Sequence[str] = ()  # Neo4j's and Hadoop's parts may have it in a file of its own
    for number, file in enumerate(files):
        try:
            table = open_(file, replace(role, heading=heading))
        except EmptyError:
            continue
        except UnclearColumnsError as error:
            raise InputError(f"{error} If it does not belong with the others, {PICK}.") from error
        if table.sample:
            return number, table
        heading = table.own_names
    raise EmptyError(f"The files of {origin} are all empty; check how they were made.")


def _as_member(table: Table, directed: bool, options: ReadOptions) -> Table:
    """Device 7 is not account 7, so what is not an account gets its kind before its id."""
    names = [table.names[at] for at in table.chosen]
    kinds = table.kinds or [hints.kind_of(name, hints.OTHERS) or "" for name in names]
    if table.may_drop_qualifiers:  # the other files would not know the banks
        table = replace(table, qualifiers=((), ())) if _needs_no_qualifier(table) else table
    table = with_compound_ids(table, options.exact_ids, kinds)
    return both_ways(table) if directed and not table.directed else table


def _needs_no_qualifier(table: Table) -> bool:
    ids = {
        (row[end], row[owner])
        for end, (owner,) in zip(table.chosen, table.qualifiers, strict=True)
        for row in table.sample
        if len(row) > max(end, owner)
    }
    return len(dict(ids)) == len(ids)


def _selected(
    table: Table, places: Sequence[int | None], columns: Sequence[int], part: int
) -> Iterator[Rows]:
    """A table's rows in the joined table's terms. A column that it lacks is null."""
    wanted = [places[at] for at in columns]
    for rows in table.rows([place for place in wanted if place is not None]):
        own = iter(rows.columns)
        missing = partial(pa.nulls, len(rows), pa.string())
        rows.columns = [missing() if place is None else next(own) for place in wanted]
        rows.numbers = rows.numbers + part * NUMBERS_A_PART
        if rows.fault:
            rows.fault = rows.fault._replace(number=rows.fault.number + part * NUMBERS_A_PART)
        yield rows


def _in_places(sample: Sample, places: Sequence[int | None]) -> list[list[str]]:
    return [
        [row[at] if at is not None and at < len(row) else "" for at in places] for row in sample
    ]


def _gather(joined: Table, part: Table) -> None:
    joined.notes += [note for note in part.notes[:10] if note not in joined.notes]
    joined.warnings += [warning for warning in part.warnings if warning not in joined.warnings]
    del joined.warnings[MOST_WARNINGS:]


def _warn_of_copy(part: Table, seen: dict[int, str]) -> None:
    """A download that was saved twice would double its payments."""
    twin = seen.setdefault(hash(tuple(map(tuple, part.sample))), part.origin)
    if twin != part.origin and len(part.sample) > 1:
        warning = f"{part.origin} begins with the same rows as {twin}; if it is a copy, remove it."
        part.warnings += [warning] * (warning not in part.warnings)


def _compare(leader: Table, part: Table, options: ReadOptions) -> None:
    if part.directed != leader.directed and not options.undirected:
        raise InputError(
            f"Only one of {leader.origin} and {part.origin} is directed; pass --undirected."
        )
    if options.exact_ids or spelling.ZEROS.name in options.merge_ids:
        return
    samples = [{id_ for at in t.chosen for id_ in column(t.sample, at)} for t in (leader, part)]
    padded = [{id_ for id_ in ids if id_.isdigit() and id_[0] == "0" != id_} for ids in samples]
    for own, other in ((0, 1), (1, 0)):
        bare = samples[other] - samples[own]
        lost = sorted(id_ for id_ in padded[own] if id_.lstrip("0") in bare)
        if lost and not padded[other]:
            raise InputError(
                f"Only one of {leader.origin} and {part.origin} spells ids with leading zeros, as "
                f"in {shown(lost[0])}; pass --merge-ids zeros if the other lost them, or "
                "--exact-ids if its ids are other accounts."
            )
