"""What a table is read for: the ends of edges, ids and their labels, or exchange rates."""

from dataclasses import dataclass
from typing import ClassVar

from agis_core.errors import InputError
from agis_core.figures import counted
from agis_core.read.columns import (
    Names,
    column_index,
    find_column,
    listing,
    places_by_name,
    squashed,
)
from agis_core.read.detect import ends
from agis_core.read.detect import names as hints
from agis_core.read.detect.evidence import Evidence
from agis_core.read.detect.objections import PLAIN_OBJECTIONS, Pairing
from agis_core.read.detect.rules import first_rule
from agis_core.read.table import Table, Verdict


class UnclearColumnsError(InputError):
    """The table may be sound, but does not have the columns that were looked for."""


@dataclass(frozen=True)
class Role:
    """`first` and `second` are the columns that the user named. `A+B` is an id of two columns."""

    first: str | None = None
    second: str | None = None
    names: Names = ()  # for all the columns, in place of the table's own
    leader: Table | None = None  # an earlier part, whose columns this one has too
    heading: Names = ()  # from an earlier part that has no rows, for a table without names
    flags: ClassVar[tuple[str, str]]
    question: ClassVar[str]
    header_fix: ClassVar[str]
    comments_fix: ClassVar[str]
    sheet_fix: ClassVar[str]
    plain_names: ClassVar[tuple[str, str]] = ("id", "label")  # for a dict's keys and values
    least_columns: ClassVar[int] = 2

    @property
    def is_named(self) -> bool:
        return self.first is not None and self.second is not None

    def is_header(self, cells: Names) -> bool:
        """Whether these can only be the names of columns."""
        present = set(map(squashed, cells))
        if self.leader and all(
            ends := {squashed(self.leader.names[at]) for at in self.leader.chosen}
        ):
            return ends <= present or self.has_usual_names(cells)
        if self.names:
            return present == set(map(squashed, self.names)) or self.has_usual_names(cells)
        given = [str(name) for name in (self.first, self.second) if name is not None]
        named = [name for name in given if not name.replace("+", "").isdigit()]
        if not named:
            return self.has_usual_names(cells)
        return all(
            squashed(name) in present
            or all(part.isdigit() or squashed(part) in present for part in name.split("+"))
            for name in named
        )

    def choose(self, table: Table) -> Table:
        """Set which columns of the table matter, and say why."""
        table.has_columns = True
        if self.names:
            self._rename(table)
        elif not any(table.names) and len(table.names) == len(self.heading):
            table.names = list(self.heading)
        if self.leader:
            return _follow(self.leader, table)
        first, second = (
            [] if name is None else _indices(name, table, flag)
            for name, flag in zip((self.first, self.second), self.flags, strict=True)
        )
        table.qualifiers = tuple(first[:-1]), tuple(second[:-1])
        self._choose(table, first[-1] if first else None, second[-1] if second else None)
        return table

    def has_usual_names(self, cells: Names) -> bool:
        raise NotImplementedError

    def _choose(self, table: Table, first: int | None, second: int | None) -> None:
        raise NotImplementedError

    def _rename(self, table: Table) -> None:
        if len(self.names) != len(table.names):
            raise UnclearColumnsError(
                f"--columns gives {counted(len(self.names), 'name')}, but {table.origin} has "
                f"{counted(len(table.names), 'column')}; give one name for each."
            )
        own, given = (list(map(squashed, names)) for names in (table.names, self.names))
        if sorted(own) != sorted(given):  # a header in another order knows better
            table.names = list(self.names)

    def _unclear(self, table: Table, why: str = "") -> InputError:
        return UnclearColumnsError(
            f"It is unclear which columns of {table.origin} are {self.question} "
            f"({listing(table.names)}){why}; name two with {' and '.join(self.flags)}."
        )


class Ends(Role):
    flags = ("--source", "--target")
    question = "the two ends of an edge"
    header_fix = "pass --header or --no-header"
    comments_fix = "pass --comments if such lines are comments, or --no-comments if they are rows"
    sheet_fix = "name one with --sheet"

    def has_usual_names(self, cells: Names) -> bool:
        has_sides = all(hints.sides(cells)) or all(hints.sides(cells, of=hints.BANK))
        return has_sides or bool(hints.statement_pairs(cells))

    def _choose(self, table: Table, first: int | None, second: int | None) -> None:
        evidence = Evidence(table.names, table.sample)
        if first is None and second is None:
            self._guess(table, evidence)
            return
        for place, side in enumerate(hints.sides(table.names)):
            if (first, second)[place] is None:
                others = [at for at in evidence.real if at not in (first, second)]
                other = hints.only(others, side)
                first, second = (first, other) if place else (other, second)
        if first is None or second is None or first == second:
            raise self._unclear(table)
        table.chosen = first, second
        named = ends.named(evidence, table.chosen)
        table.verdicts.append(Verdict(ends.QUESTION, named, "flags", "they were asked for"))
        if rule := first_rule(PLAIN_OBJECTIONS, Pairing(evidence, table.chosen)):
            table.warnings.append(f"Check that {named} are the ends: {rule.reason}.")

    def _guess(self, table: Table, evidence: Evidence) -> None:
        pair, verdicts = ends.guess_ends(evidence)
        if pair is None and self.names and not verdicts and not any(hints.sides(table.names)):
            pair, verdicts = ends.guess_ends(Evidence([""] * len(table.names), table.sample))
        if pair is None:
            why = [f"{verdict.verdict}, as {verdict.reason}" for verdict in verdicts[:1]]
            refused = {verdict.verdict for verdict in verdicts}
            others = (ends.named(evidence, pair) for pair in evidence.could_be_ends)
            why += [f"perhaps {other}" for other in others if f"not {other}" not in refused][:1]
            raise self._unclear(table, f": {'; '.join(why)}" if why else "")
        table.chosen = pair
        table.verdicts += verdicts
        if banks := ends.banks_of(evidence, pair):
            table.qualifiers, table.may_drop_qualifiers = ((banks[0],), (banks[1],)), True


class IdAndLabel(Role):
    flags = ("--id-column", "--label-column")
    question = "the id and the label"
    header_fix = "name its column of labels with --label-column, or head it with `id,label`"
    comments_fix = "put a space after a comment's mark, or quotes around an id that begins with one"
    sheet_fix = "save the labels as a file of their own"

    def has_usual_names(self, cells: Names) -> bool:
        patterns = (f"({hints.THING})+", hints.LABEL)
        return len(cells) > 1 and all(hints.matching(cells, pattern) for pattern in patterns)

    def _choose(self, table: Table, first: int | None, second: int | None) -> None:
        names, taken = table.names, (first, second, *table.qualifiers[0])
        real = [at for at in hints.without_index(names) if at not in taken]
        labels = hints.matching(names, hints.LABEL)
        if first is None:
            usual = [at for at in hints.matching(names, f"({hints.THING})+") if at in real]
            plain = hints.matching(names, "(node|vertex|account)?id|node|vertex|account")
            unlike_labels = [at for at in real if at not in labels]
            first = hints.only(usual, [at for at in plain if at in real])
            if not usual:
                # With no other column to hold them, the ids are a table's index.
                first = unlike_labels[0] if unlike_labels and len(real) > (second is None) else 0
        if second is None:
            others = [at for at in real if at != first]
            second = hints.only(others, hints.matching(names, "label"), labels)
        if first is None or second is None or first == second:
            raise self._unclear(table)
        table.chosen = first, second


class CurrencyAndRate(Role):
    flags = ("--rates", "--rates")
    plain_names = ("currency", "rate")
    header_fix = "head it with `currency,rate`"
    comments_fix = "remove its comments"
    sheet_fix = "save the rates as a file of their own"
    _NAMES = (
        "(from|source|iso)?(currency|ccy|curr?|w(ä|ae)hrung|devise|moneda)(code)?|code",
        "(exchange|fx|conversion)?rate|(wechsel)?kurs|taux",
    )

    def has_usual_names(self, cells: Names) -> bool:
        return all(hints.matching(cells, pattern) for pattern in self._NAMES)

    def _choose(self, table: Table, first: int | None, second: int | None) -> None:
        first, second = (hints.only(hints.matching(table.names, each)) for each in self._NAMES)
        if first is None or second is None:
            raise UnclearColumnsError(
                f"{table.origin} needs one column named currency and one named rate; "
                f"{listing(table.names)}."
            )
        table.chosen = first, second


def _follow(leader: Table, table: Table) -> Table:
    places = places_by_name(leader.names, table.names)
    first, second = (places[at] for at in leader.chosen)
    # Where a file was cut into pieces, only the first has the header.
    widths = {len(table.names), len(leader.own_names)}
    by_place = not (any(table.names) and any(leader.own_names))
    if first is None or second is None or (by_place and (len(widths) > 1 or any(table.names))):
        raise UnclearColumnsError(f"{table.origin} has other columns than {leader.origin}.")
    if by_place:
        table.names = leader.names[: len(table.names)]
    table.chosen = first, second
    return table


def _indices(wanted: object, table: Table, flag: str) -> list[int]:
    """The columns of one id. The last is its own, and the others say whose it is."""
    text = str(wanted)
    is_whole = "+" not in text or text.casefold() in map(str.casefold, table.names)
    parts = [text] if is_whole else text.split("+")
    if any(find_column(part, table.names) is None for part in parts):
        parts = [text]
    try:
        return [column_index(part, table.names, table.origin, flag) for part in parts]
    except InputError as error:
        raise UnclearColumnsError(str(error)) from None
