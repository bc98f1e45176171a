"""What the names of columns hint at."""

import re
from collections.abc import Sequence

from agis_core.read.columns import Names, squashed

Pair = tuple[int, int]

# Words that say "this column identifies something", as in `sender_account_id`.
THING = (
    "id|ids|node|vertex|account|acct|acc|name|user|customer|client|party|entity|person|address"
    "|addr|wallet|iban|ip|key|number|num|nr|no|index|idx|uid|uuid|email|member|ref"
)
ENDS = (
    ("source|src", "target|tgt|trg|dst|dest|destination|sink"),
    ("from", "to"),
    ("sender|sending|send|remitter", "receiver|receiving|recv|recipient|beneficiary"),
    ("payer|payor", "payee|beneficiary"),
    ("orig|origin|originator", "dest|destination|bene|benef|beneficiary"),
    ("debtor|debit(?=acc)", "creditor|credit(?=acc)"),
    ("caller", "callee"),
    ("follower", "followee|followed"),
    ("citing", "cited"),
    ("start(?=id|node|vertex)", "end(?=id|node|vertex)"),
)
# These are too short or too common to prove that a row is a header.
WEAK_ENDS = (("u", "v"), ("i", "j"), ("a", "b"), ("1", "2"), ("start", "end"))
LABEL = f"({THING})*(label|type|class|category|kind|group|role)"
INDEX = "|unnamed0|indexlevel0"
BANK = "(bank|bic|swift|sortcode|routing|blz|institution)(id|code|number|no|name)?"
ACCOUNT = re.compile(
    "acc(oun)?t|customer|client|party|user|iban|wallet|addr|card|node|merchant|payer|payee"
    "|sender|receiver|benefic|debtor|creditor|buyer|seller|caller|callee|owner|server"
)
# What describes a payment or its ends, and takes its values from one list for both.
ATTRIBUTE = re.compile(
    "country|city|state|region|location|zip|currency|ccy|bank|bic|branch|type|status|categor"
    "|channel|group|class|edby"
)
MEASURE = re.compile(
    "amount|amt|balance|weight|time|(?<!candi)date|step|(?<!ac)count$|price|value|score"
    "|(?<!corpo)rate|rating|fee|tax|qty|quantity"
)
# Kinds of thing, which are often numbered each on its own.
HOLDERS = "customer|client|user|person|member|cardholder|buyer|author"
ACCOUNTS = "account|acct|card"
OTHERS = (
    "merchant|shop|store|seller|vendor|terminal|item|product|device|ip|phone|email|movie|paper"
    "|post|comment|company|loan"
)
# The other end, in a statement of an account.
COUNTERPARTY = (
    "counter(part|acc|iban)|contra(?!ct)|contrepartie|gegen(konto|iban|partei)|tegen(rekening|partij)"
    "|partner|(other|opposing|opposite|remote|offset)(party|acc|iban|name)|zahlungsbeteilig"
)
STATEMENT_ACCOUNT = (
    "(own|our|my|statement|iban)?(account|acct|iban|konto|auftragskonto|rekening|compte)"
    "(id|no|nr|number|nummer|iban|bban)?"
)
ID_SPACE = re.compile(r".*:(START|END)_ID(?:\((.+)\))?", re.IGNORECASE)  # Neo4j's headers
MOST_SEARCHED_COLUMNS = 5000


def matching(names: Names, pattern: str) -> list[int]:
    searched = enumerate(names[:MOST_SEARCHED_COLUMNS])
    return [at for at, name in searched if re.fullmatch(pattern, _hint(name))]


def sides(
    names: Names, families: Sequence[tuple[str, str]] = ENDS, of: str = ""
) -> list[list[int]]:
    """The columns named as sources, and those named as targets; or as something `of` theirs."""
    patterns = (f"({'|'.join(words)})s?" for words in zip(*families, strict=True))
    if of:
        return [matching(names, f"{side}{of}|{of}{side}") for side in patterns]
    return [matching(names, f"({THING})*{side}({THING})*") for side in patterns]


def named_pairs(names: Names, families: Sequence[tuple[str, str]]) -> list[Pair]:
    found = (sides(names, [family]) for family in families)
    return sorted({(s, t) for sources, targets in found for s in sources for t in targets})


def are_twins(first: str, second: str) -> bool:
    """Whether these name one thing at either end, as `protein1` and `protein2` do."""
    both = f"{squashed(first)} {squashed(second)}"
    patterns = (
        *(rf"({one})(\D{{3,}}) ({other})\2" for one, other in ENDS),
        *(rf"(\D{{3,}})({one}) \1({other})" for one, other in (*ENDS, *WEAK_ENDS, ("", "1?"))),
    )
    return any(re.fullmatch(pattern, both) for pattern in patterns)


def without_index(names: Names) -> list[int]:
    """The columns other than the row index that pandas and R write, and unnamed padding."""
    skipped = matching(names, INDEX) if any(names) else []
    return [at for at in range(len(names)) if at not in skipped]


def kind_of(name: str, kinds: str = f"{HOLDERS}|{ACCOUNTS}|{OTHERS}") -> str | None:
    """The kind of thing that a column is named for: `merchant` for `Merchant ID`."""
    found = re.fullmatch(f"({kinds})(id|no|nr|num|number|idx|index|key|code)?", squashed(name))
    return found[1] if found else None


def is_counterparty(name: str) -> bool:
    return bool(re.search(COUNTERPARTY, squashed(name)))


def statement_pairs(names: Names) -> list[Pair]:
    """An account and its counterparty: by their numbers if they have those, and not their names."""
    others = matching(
        names, f"({THING})*({COUNTERPARTY})(y|ies|ount|t|ter)?({THING}|konto|nummer)*"
    )
    numbers = [at for at in others if re.search("acc|iban|konto|rekening|id$", squashed(names[at]))]
    return [(own, at) for own in matching(names, STATEMENT_ACCOUNT) for at in numbers or others]


def two_kinds(first: str, second: str) -> tuple[str, str] | None:
    one, other = kind_of(first), kind_of(second)
    are_synonyms = any(kind_of(first, k) and kind_of(second, k) for k in (HOLDERS, "account|acct"))
    return (one, other) if one and other and one != other and not are_synonyms else None


def id_spaces(first: str, second: str) -> tuple[str, str] | None:
    """The two spaces of `:START_ID(Customer)` and `:END_ID(Account)`, if they differ."""
    one, other = ID_SPACE.fullmatch(first), ID_SPACE.fullmatch(second)
    if one and other and one[2] != other[2]:
        return one[2] or "node", other[2] or "node"
    return None


def only(*choices: Sequence[int]) -> int | None:
    return next((found[0] for found in choices if len(found) == 1), None)


def _hint(name: str) -> str:
    space = ID_SPACE.fullmatch(name[:200])
    return f"{space[1].lower()}id" if space else squashed(name)[:40]
