"""What the rows may have against a pair of columns that is proposed as an edge's ends."""

import re
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

from agis_core.read.columns import squashed
from agis_core.read.detect import names as hints
from agis_core.read.detect.evidence import Evidence, Profile, is_counter, shared
from agis_core.read.detect.names import Pair
from agis_core.read.detect.rules import Rule
from agis_core.standards import CURRENCIES

FEWEST_TELLING_ROWS = 8


class Pairing(NamedTuple):
    table: Evidence
    pair: Pair
    is_strong: bool = False

    @property
    def ends(self) -> list[Profile]:
        return [self.table[at] for at in self.pair]

    @property
    def has_choice(self) -> bool:
        return len(self.table.real) > 2

    @property
    def is_telling(self) -> bool:
        return self.has_choice and len(self.table.sample) >= FEWEST_TELLING_ROWS

    @property
    def rivals(self) -> list[Pair]:
        return [pair for pair in self.table.could_be_ends if set(pair) != set(self.pair)]

    @property
    def separate_rivals(self) -> list[Pair]:
        return [pair for pair in self.rivals if not set(pair) & set(self.pair)]

    @property
    def is_one_set(self) -> bool:
        """Whether the ends are largely the same values, as ids are whatever they look like."""
        return self.table.overlap(self.pair) > 0.5 > self.table.loops(self.pair)


def _holds_dates(pairing: Pairing) -> bool:
    return any(end.is_dates for end in pairing.ends) and (
        pairing.has_choice or not pairing.is_one_set
    )


def _holds_spans(pairing: Pairing) -> bool:
    table = pairing.table
    is_named = [squashed(table.names[at]) for at in pairing.pair] == ["start", "end"]
    if not pairing.is_telling or not (is_named or all(end.is_periods for end in pairing.ends)):
        return False
    rivals = [pair for pair in pairing.separate_rivals if not table[pair[0]].is_attribute]
    return (
        bool(rivals) and table.ascends(pairing.pair) and not table.named_as_accounts(pairing.pair)
    )


def _holds_amounts(pairing: Pairing) -> bool:
    is_bare = not pairing.has_choice and (
        not any(pairing.table.names) or all(hints.sides(pairing.table.names))
    )
    has_fractions = any(end.is_fractions for end in pairing.ends)
    return has_fractions and not is_bare and not (pairing.is_strong and pairing.is_one_set)


def _holds_bits(pairing: Pairing) -> bool:
    table = pairing.table
    are_bits = all(set(end.cells) <= {"0", "1"} for end in pairing.ends)
    return are_bits and not pairing.is_strong and len(table.real) > 4 < len(table.sample)


def _holds_currencies(pairing: Pairing) -> bool:
    """A graph of exchange rates has no accounts beside them."""
    table = pairing.table
    values = set.union(*(end.values for end in pairing.ends))
    if not values or not all(re.fullmatch(CURRENCIES, value.upper()) for value in values):
        return False
    accounts = [at for at in table.real[:100] if table[at].is_named_as_accounts]
    return len(set(accounts) - set(pairing.pair)) > 1 or bool(pairing.separate_rivals)


def _holds_categories(pairing: Pairing) -> bool:
    table, own = pairing.table, pairing.table.distinct(pairing.pair)
    are_words = all(end.is_words for end in pairing.ends)

    def outnumbers(rival: Pair) -> bool:
        if table.named_as_accounts(rival):
            return own <= 300 and table.distinct(rival) >= own * (1.5 if own <= 12 else 5)
        if table.named_as_accounts(pairing.pair) or table[rival[0]].is_attribute:
            return False
        is_few = own <= (4 * are_words if table[rival[0]].is_numbers else 12)
        return is_few and table.distinct(rival) >= 2 * own and table.have_one_range(rival)

    return pairing.is_telling and any(map(outnumbers, pairing.separate_rivals))


def _has_better_names(pairing: Pairing) -> bool:
    table = pairing.table
    if pairing.is_strong or table.named_as_accounts(pairing.pair):
        return False
    return any(
        table.named_as_accounts(rival)
        and (not set(rival) & set(pairing.pair) or not table.shared(pairing.pair))
        for rival in pairing.rivals
    )


def _has_arrow(pairing: Pairing) -> bool:
    table, (first, second) = pairing.table, pairing.ends
    if (
        not pairing.has_choice
        or any(table.names)
        or not len(second.values) == 1 < len(table.sample)
    ):
        return False
    # Where all pay one account, what follows it is a measure, or else it is spelled as they are.
    is_hub = table[2].is_numbers > first.is_numbers or second.form[0] == first.form[0]
    return not (second.is_numbers or is_hub)


def _numbers_the_rows(pairing: Pairing) -> bool:
    table, (first, second) = pairing.table, pairing.ends
    if not pairing.has_choice or any(table.names):
        return False
    if 50 * len(table[2].values) < len(second.values):  # the third is a rating or a type
        return False
    if len(first.cells) > 3 and is_counter(first.cells[:100]) and shared(table.sample, 1, 2) > 1:
        # A chain is numbered too, but its ends are then the same ids.
        return table.overlap((0, 1)) < max(0.75, table.overlap((1, 2)))
    if not pairing.is_telling or not first.is_unique or (1, 2) not in pairing.rivals:
        return False
    own, rival = table.overlap((0, 1)), table.overlap((1, 2))
    if second.is_unique and not table.have_one_range((1, 2)):
        return False
    if len(second.values - first.values) < 2:  # as in a tree, where each child has one row
        return rival > max(0.9, 1.3 * own)
    return rival > 1.5 * own or (first.form != second.form == table[2].form and not own)


def _shares_nothing(pairing: Pairing) -> bool:
    table, (first, second) = pairing.table, pairing.ends
    if not pairing.has_choice or any(table.names) or table.shared(pairing.pair):
        return False
    # Small numbers in the first column are bound to turn up among the weights.
    others = combinations(range(int(first.is_numbers), min(len(table.names), 8)), 2)
    rivals = [pair for pair in others if shared(table.sample, *pair) > 1]
    if first.form[0] != second.form[0] and (
        first.is_words or second.is_numbers or len(first.values) < 5
    ):
        return bool(rivals)
    # A star or a bipartite graph, whose ids may well turn up among its amounts.
    return any(
        table.have_one_range(pair)
        and not (table[pair[0]].is_unique and pair[0] == 1)
        and (first.is_words or not table[pair[0]].is_words or pair[0] < 2)
        for pair in rivals
    )


def _holds_times(pairing: Pairing) -> bool:
    """Ids of ten digits would be at both ends."""
    if not pairing.has_choice or any(pairing.table.names):
        return False
    third = pairing.table[2]
    return any(
        one.is_digit_times
        and not other.is_digit_times
        and (other.form == third.form or not (other.is_numbers or third.is_numbers))
        for one, other in (pairing.ends, pairing.ends[::-1])
    )


def _fits_worse(pairing: Pairing) -> bool:
    table, own = pairing.table, pairing.table.overlap(pairing.pair)
    if not pairing.is_telling or table.named_as_accounts(pairing.pair):
        return False

    def is_better(rival: Pair) -> bool:
        if table.overlap(rival) <= max(0.5, 2 * own) or table.distinct(rival) <= 5:
            return False
        new = [table[at] for at in rival if at not in pairing.pair]
        # A time or a running number can cover the range of the ids by chance.
        if new[-1].is_sorted or new[-1].is_unique:
            return False
        if any(table.names) and all(cells.suggests_accounts for cells in new):
            is_one_kind = not hints.two_kinds(*(table.names[at] for at in rival))
            return is_one_kind and (len(new) == 2 or not own)
        if any(table.names) and (
            pairing.is_strong or 2 * table.distinct(rival) < table.distinct(pairing.pair)
        ):
            return False
        is_weight = pairing.pair[0] in rival and new[-1].is_numbers
        is_category = new[-1].is_words and not pairing.ends[1].is_words
        return table.shared(rival) >= 3 * table.shared(pairing.pair) and not (
            is_weight or is_category
        )

    return any(map(is_better, pairing.rivals))


def _objection(name: str, reason: str, applies: Callable[[Pairing], object]) -> Rule[Pairing]:
    return Rule(name, "not these", reason, applies)


OBJECTIONS = (
    _objection("dates", "one holds dates", _holds_dates),
    _objection("times", "one holds seconds since 1970, or dates in digits", _holds_times),
    _objection("amounts", "one holds amounts", _holds_amounts),
    _objection(
        "self-loops",
        "they are equal in every row",
        lambda pairing: pairing.is_telling and pairing.table.loops(pairing.pair) > 0.99,
    ),
    _objection("bits", "they hold only 0 and 1, as in a matrix", _holds_bits),
    _objection("spans", "they begin and end spans of time", _holds_spans),
    _objection("currencies", "they hold currencies", _holds_currencies),
    _objection("categories", "they hold few values, and two others many", _holds_categories),
    _objection("accounts", "two others are named as accounts, and share ids", _has_better_names),
    _objection("arrow", "the second is the same mark in every row", _has_arrow),
    _objection("row id", "the first is different in every row", _numbers_the_rows),
    _objection("strangers", "they share no id, and two others do", _shares_nothing),
    _objection("better fit", "two others share far more ids", _fits_worse),
)
# What is worth a warning even where the user named the columns.
PLAIN_OBJECTIONS = tuple(rule for rule in OBJECTIONS if rule.name in ("dates", "currencies"))
