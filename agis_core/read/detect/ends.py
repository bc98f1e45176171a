"""Which columns are an edge's ends. Names and places propose a pair, and the rows may object."""

import re
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

from agis_core.read.columns import NUMBER, column, squashed
from agis_core.read.detect import names as hints
from agis_core.read.detect.evidence import Cells, Evidence, is_counter, shared
from agis_core.read.detect.names import Pair
from agis_core.read.detect.rules import Rule, first_rule
from agis_core.read.table import Verdict
from agis_core.read.values import CURRENCIES

QUESTION = "ends"
WIDEST_EDGE_LIST = 20  # without a header
FEWEST_TELLING_ROWS = 8


class Proposal(NamedTuple):
    name: str
    reason: str
    pairs: Callable[[Evidence], list[Pair]]
    is_strong: bool = False  # only plain evidence overrules it


class Guess(NamedTuple):
    table: Evidence
    pair: Pair
    is_strong: bool = False

    @property
    def ends(self) -> list[Cells]:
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


def guess_ends(table: Evidence) -> tuple[Pair | None, list[Verdict]]:
    """The one pair that is proposed and meets no objection, and how that came about."""
    verdicts: list[Verdict] = []
    tried: set[Pair] = set()
    for proposal in PROPOSALS:
        standing = []
        for pair in sorted(set(proposal.pairs(table)) - tried)[:20]:
            tried.add(pair)
            if rule := first_rule(OBJECTIONS, Guess(table, pair, proposal.is_strong)):
                verdicts.append(rule.on(QUESTION)._replace(verdict=f"not {named(table, pair)}"))
            else:
                standing.append(pair)
        if len(standing) == 1:
            found = Verdict(QUESTION, named(table, standing[0]), proposal.name, proposal.reason)
            return standing[0], [*verdicts, found]
        if standing:
            break
    return None, verdicts


def named(table: Evidence, pair: Pair) -> str:
    return " and ".join(table.names[at][:60] or f"column {at + 1}" for at in pair)


def banks_of(table: Evidence, pair: Pair) -> Pair | None:
    """The columns with each end's bank, if its account numbers may be unique only within one."""
    banks = [hints.only(side) for side in hints.sides(table.names, of=hints.BANK)]
    if banks[0] is None or banks[1] is None:
        return None
    for end, bank in zip(pair, (banks[0], banks[1]), strict=True):
        is_filled = len(table[bank].cells) >= len(table[end].cells)
        is_iban = any(re.match(r"[A-Z]{2}\d\d.{11}", cell) for cell in table[end].cells[:10])
        if "acc" not in squashed(table.names[end]) or is_iban or not is_filled:
            return None
    return banks[0], banks[1]


def _accounts_after_banks(table: Evidence) -> list[Pair]:
    """As in IBM's AMLworld: From Bank, Account, To Bank, Account."""
    accounts = hints.matching(table.names, r"(account|acct)(id|no|number)?(duplicated)?\d?")
    sources, targets = hints.sides(table.names, of=hints.BANK)
    return [(s + 1, t + 1) for s in sources for t in targets if {s + 1, t + 1} <= set(accounts)]


def _opposite_names(table: Evidence) -> list[Pair]:
    sources, targets = hints.sides(table.names)
    pairs = [(s, t) for s in sources for t in targets]
    return [] if hints.named_pairs(table.names, hints.ENDS) else pairs


def _leading(table: Evidence) -> list[Pair]:
    """The first two named columns, unless their names say that they run the other way."""
    sources, targets = hints.sides(table.names)
    first, second, *_ = *table.real, None, None
    if not any(table.names) or first is None or second is None:
        return []
    return [] if first in targets or second in sources else [(first, second)]


def _twins(table: Evidence) -> list[Pair]:
    for first, second in _leading(table):
        for pair in ((first, second), (second, first)):
            if hints.are_twins(*(table.names[at] for at in pair)):
                return [pair]
    return []


def _holder_and_merchant(table: Evidence) -> list[Pair]:
    def columns(kinds: str) -> list[int]:
        return [at for at in table.real[:100] if hints.kind_of(table.names[at], kinds)]

    payers = columns(f"{hints.HOLDERS}|{hints.ACCOUNTS}")
    has_sides = any(hints.sides(table.names))
    return [] if has_sides else [(s, t) for s in payers for t in columns("merchant")]


PROPOSALS = (
    Proposal("bank and account", "each follows its bank", _accounts_after_banks, is_strong=True),
    Proposal(
        "paired names",
        "they are named as a pair of ends",
        lambda table: hints.named_pairs(table.names, hints.ENDS),
        is_strong=True,
    ),
    Proposal("opposite names", "one is named as a source and one as a target", _opposite_names),
    Proposal(
        "short names",
        "they are named as u and v are",
        lambda table: hints.named_pairs(table.names, hints.WEAK_ENDS),
    ),
    Proposal("twin names", "they come first and are named alike", _twins),
    Proposal(
        "two columns",
        "there are no others",
        lambda table: _leading(table) if len(table.real) == 2 else [],
    ),
    Proposal("merchant", "they name who pays and a merchant", _holder_and_merchant),
    Proposal(
        "first two",
        "columns without names begin with the ends",
        lambda table: (
            [(0, 1)] * (not any(table.names) and 1 < len(table.names) <= WIDEST_EDGE_LIST)
        ),
    ),
)


def _holds_amounts(guess: Guess) -> bool:
    is_bare = not guess.has_choice and (
        not any(guess.table.names) or all(hints.sides(guess.table.names))
    )
    return not is_bare and any(end.is_fractions for end in guess.ends)


def _holds_currencies(guess: Guess) -> bool:
    """A graph of exchange rates has no accounts beside them."""
    table = guess.table
    values = set.union(*(end.values for end in guess.ends))
    if not values or not all(re.fullmatch(CURRENCIES, value.upper()) for value in values):
        return False
    accounts = [at for at in table.real[:100] if table[at].is_named_as_accounts]
    return len(set(accounts) - set(guess.pair)) > 1 or any(
        not set(rival) & set(guess.pair) for rival in guess.rivals
    )


def _holds_categories(guess: Guess) -> bool:
    table, own = guess.table, guess.table.distinct(guess.pair)
    return guess.is_telling and any(
        own <= (300 if table.named_as_accounts(rival) else 12 * (not table[rival[0]].is_numbers))
        and table.distinct(rival) >= own * (2 if own <= 12 else 5)
        and not set(rival) & set(guess.pair)
        and not (table.named_as_accounts(guess.pair) and not table.named_as_accounts(rival))
        for rival in guess.rivals
    )


def _has_better_names(guess: Guess) -> bool:
    table = guess.table
    if guess.is_strong or table.named_as_accounts(guess.pair):
        return False
    return any(
        table.named_as_accounts(rival)
        and (not set(rival) & set(guess.pair) or not table.shared(guess.pair))
        for rival in guess.rivals
    )


def _has_arrow(guess: Guess) -> bool:
    table, (first, second) = guess.table, guess.ends
    if not guess.has_choice or any(table.names) or not len(second.values) == 1 < len(table.sample):
        return False
    # Where all pay one account, what follows it is a measure, or else it is spelled as they are.
    is_hub = table[2].is_numbers > first.is_numbers or second.form[0] == first.form[0]
    return not (second.is_numbers or is_hub)


def _numbers_the_rows(guess: Guess) -> bool:
    table, (first, second) = guess.table, guess.ends
    if not guess.has_choice or any(table.names):
        return False
    if len(first.cells) > 3 and is_counter(first.cells[:100]) and shared(table.sample, 1, 2) > 1:
        # A chain is numbered too, but its ends are then the same ids.
        return table.overlap((0, 1)) < max(0.75, table.overlap((1, 2)))
    if not guess.is_telling or not first.is_unique or (1, 2) not in guess.rivals:
        return False
    own, rival = table.overlap((0, 1)), table.overlap((1, 2))
    if second.is_unique and not table.have_one_range((1, 2)):
        return False
    if len(second.values - first.values) < 2:  # as in a tree, where each child has one row
        return rival > max(0.9, 1.3 * own)
    return rival > 1.5 * own or (first.form != second.form == table[2].form and not own)


def _shares_nothing(guess: Guess) -> bool:
    table = guess.table
    if not guess.has_choice or any(table.names) or table.shared(guess.pair):
        return False
    # Small numbers in the first column are bound to turn up among the weights.
    first = int(all(map(NUMBER.fullmatch, column(table.sample, 0))))
    others = combinations(range(first, min(len(table.names), 8)), 2)
    rivals = [pair for pair in others if shared(table.sample, *pair) > 1]
    # The ids at one side of a bipartite graph may well turn up among the amounts.
    return any(map(table.have_one_range, rivals)) if len(table[0].values) > 4 else bool(rivals)


def _holds_times(guess: Guess) -> bool:
    """Ids of ten digits would be at both ends, and would not all lie within a few years."""
    first, second = guess.ends
    is_bare = guess.has_choice and not any(guess.table.names)
    return is_bare and first.is_epochs and first.form != second.form == guess.table[2].form


def _fits_worse(guess: Guess) -> bool:
    table = guess.table
    if guess.is_strong or not guess.is_telling:
        return False
    return any(
        table.overlap(rival) > max(0.5, 2 * table.overlap(guess.pair))
        and table.shared(rival) >= 3 * table.shared(guess.pair)
        and table.distinct(rival) > 5
        # A time or a running number can cover the range of the ids by chance.
        and not (table[rival[1]].is_sorted or table[rival[1]].is_unique)
        and (guess.pair[0] not in rival or not table[rival[1]].is_numbers)
        for rival in guess.rivals
    )


def _objection(name: str, reason: str, applies: Callable[[Guess], object]) -> Rule[Guess]:
    return Rule(name, "not these", reason, applies)


OBJECTIONS = (
    _objection("dates", "one holds dates", lambda guess: any(end.is_dates for end in guess.ends)),
    _objection("times", "the first holds seconds since 1970", _holds_times),
    _objection("amounts", "one holds amounts", _holds_amounts),
    _objection(
        "self-loops",
        "they are equal in every row",
        lambda guess: guess.is_telling and guess.table.loops(guess.pair) > 0.99,
    ),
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
