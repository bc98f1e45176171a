"""Which columns are an edge's ends. Names and places propose a pair, and the rows may object."""

import re
from collections.abc import Callable
from typing import NamedTuple

from agis_core.read.columns import squashed
from agis_core.read.detect import names as hints
from agis_core.read.detect.evidence import Evidence
from agis_core.read.detect.names import Pair
from agis_core.read.detect.objections import OBJECTIONS, Pairing
from agis_core.read.detect.rules import first_rule
from agis_core.read.table import Verdict

QUESTION = "ends"
WIDEST_EDGE_LIST = 20  # without a header


class Suggestion(NamedTuple):
    name: str
    reason: str
    pairs: Callable[[Evidence], list[Pair]]
    is_strong: bool = False  # only plain evidence overrules it


def guess_ends(table: Evidence) -> tuple[Pair | None, list[Verdict]]:
    """The one pair that is proposed and meets no objection, and how that came about."""
    verdicts: list[Verdict] = []
    tried: set[Pair] = set()
    for suggestion in SUGGESTIONS:
        standing = []
        for pair in sorted(set(suggestion.pairs(table)) - tried)[:20]:
            tried.add(pair)
            if rule := first_rule(OBJECTIONS, Pairing(table, pair, suggestion.is_strong)):
                verdicts.append(rule.on(QUESTION)._replace(verdict=f"not {named(table, pair)}"))
            else:
                standing.append(pair)
        if len(standing) == 1:
            found = Verdict(QUESTION, named(table, standing[0]), suggestion.name, suggestion.reason)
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


SUGGESTIONS = (
    Suggestion("bank and account", "each follows its bank", _accounts_after_banks, is_strong=True),
    Suggestion(
        "paired names",
        "they are named as a pair of ends",
        lambda table: hints.named_pairs(table.names, hints.ENDS),
        is_strong=True,
    ),
    Suggestion(
        "statement",
        "they are named as an account and its counterparty",
        lambda table: hints.statement_pairs(table.names),
        is_strong=True,
    ),
    Suggestion("opposite names", "one is named as a source and one as a target", _opposite_names),
    Suggestion(
        "short names",
        "they are named as u and v are",
        lambda table: hints.named_pairs(table.names, hints.WEAK_ENDS),
    ),
    Suggestion("twin names", "they come first and are named alike", _twins),
    Suggestion(
        "two columns",
        "there are no others",
        lambda table: _leading(table) if len(table.real) == 2 else [],
    ),
    Suggestion("merchant", "they name who pays and a merchant", _holder_and_merchant),
    Suggestion(
        "first two",
        "columns without names begin with the ends",
        lambda table: (
            [(0, 1)] * (not any(table.names) and 1 < len(table.names) <= WIDEST_EDGE_LIST)
        ),
    ),
)
