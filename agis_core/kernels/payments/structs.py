"""The data that the matcher follows: a graph's rows, a program of steps, and a search's state.

A program lays one pattern edge at each *level*. Its step lists the payments of an account that is
already placed, the *pivot*. The step either *opens* the far end, or closes on one that is placed.
Accounts are held in *slots*, numbered as they are placed: the root's pivot is slot 0.

Payments are ordered by their *key*: the time, and then the row.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agis_core.kernels.records import record

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Records = NDArray[Any]


PAID, RECEIVED, BY_PAIR = 0, 1, 2  # the views of `graph/payments.py`
NONE = -1
LAST_ROW = 2**31 - 1
NEVER = 2**62

STEP = record(
    *("edge", "pivot", "far", "opens"),
    *("first_view", "last_view"),  # an edge with no direction is looked for in both
    "anchor",  # the account that the far end must be, or NONE
    *("earliest", "latest"),
    *("first_lower", "first_upper", "end_upper"),  # its bounds
    "predicate",  # the first comparison of all that can now be tested
    "own_predicate",  # likewise, of what concerns this payment and its ends alone
    *("first_ban", "end_ban"),
    "has_twin",  # an earlier step joins the same accounts, and may have taken the payment
    "takes_first",  # by accounts, a pair's first payment serves whenever a later one would
    *("peek", "peek_view"),  # the next step needs the far end in this list of this slot
    *("first_peek_lower", "first_peek_upper", "end_peek_upper"),  # the bounds known for that
    "hops",  # the far end must reach the program's home in so many payments; 0 if it need not
    "probes_back",  # in a long range, the accounts that can do so may be the probes
)
# A limit on a step's key: an earlier level's time plus a gap, and perhaps its row too.
BOUND = record("level", "gap", "by_row")
BAN = record("payer", "payee")  # slots

# Conditions are lists of comparisons, each of which says where to go next.
ACCEPT, REJECT = -1, -2
COMPARISON = record(
    *("first_term", "end_term", "signs", "if_true", "if_false", "high", "low"), floats=("constant",)
)
# `high` and `low` are the words of the constant, or of the factor, modulo 2**128.
TERM = record("kind", "owner", "column", "high", "low", floats=("factor",))
TIME, VALUE, PAYER, PAYEE, ACCOUNT, LABEL, ACCOUNT_VALUE = range(7)

# When another assignment may stand for the same match, so that the canonical check is needed.
NO_DUPLICATES, DUPLICATES_ON_TIES, DUPLICATES = 0, 1, 2
FACTS = record(
    "anchor",  # of slot 0
    *("duplicates", "by_accounts"),
    "counts_last",  # the last step's payments can be counted from the size of their range
    "slice",  # the first comparison that a payment must pass to be a forbidden edge
    # A root is worth trying only with a witness: a payment of its pivot in this view, this near.
    *("semijoin_view", "semijoin_low", "semijoin_high"),
    "longest_gaps",  # a root's may be no longer: a word like those of `gaps`, or NONE
    "far_view",  # of the first list that is read at the root's far end, or NONE
    # The slot that paths return to, how far in time from the root, and whether in time order.
    *("home", "home_low", "home_high", "home_in_order", "most_hops"),
)

FRAME = record(
    *("at", "end", "side", "last_side"),  # the entries still to try, and their view
    "target",  # the far end if it is known, and the entries are then by pair; or NONE
    *("low_time", "low_row", "high_time", "high_row"),  # from the low key, up to the high one
    *("time", "row", "payer", "payee"),  # the payment that is laid
    *("first_probe", "probe", "end_probe"),  # see `probing.py`; the end is 0 if it follows none
    *("choice", "is_less"),  # for a checker
    *(
        "match",
        "matches",
    ),  # for a sampler, like all below: the next to draw for, and how many there are
    *("allowed", "tried", "laid"),  # its draws over a batch
    # Where in its range's weight the payment was drawn, and the batch's hits by where theirs were.
    floats=("fraction", "early", "late"),
)
STATE = record(
    *("level", "work", "found", "listed"),
    "in_bulk",  # matches may be counted without being seen
    *("newest", "also"),  # rows after `newest` have not arrived yet, but for this one
    # The roots are every `stride`th chunk of the entries up to `end`.
    *("next_chunk", "chunk_size", "stride", "end", "root", "chunk_end", "account", "witness"),
    "least",  # a list with fewer entries holds no roots
    # For `reachability.py`: the work at which the root began, and at which its search is next due;
    *("root_work", "due"),
    "hub_level",  # and the level that the hub's search was made for, or NONE
)
BACK = record("stamp", "depth", "head", "level_end", "tail", "spent")  # a search backwards
OF_ROOT, OF_HUB = 0, 1
RETURN = record("stamp", "account", "hops", "latest", "scanned", "queued")

# Counted work, in rough nanoseconds.
ENTRY_WORK, RANGE_WORK, TERM_WORK = 4, 30, 3


class Fresh(NamedTuple):
    """Payments that are not stored yet. Each list that they touch is held here, whole."""

    spans: Integers  # by account and view: its start, end and limit in `entries`; limit 0 if stored
    entries: Records  # their places follow those of the stored entries
    values: Integers  # by column, and row less the stored rows
    accounts: Integers  # by label and then column, and account less the stored accounts


class Store(NamedTuple):
    """What is matched on. Read it through `store.py`. The first five are a `PaymentLists`."""

    offsets: Integers
    entries: Records
    bloom: NDArray[np.uint16]
    repeats: NDArray[np.int32]
    gaps: NDArray[np.uint32]
    values: Integers
    account_values: Integers
    labels: NDArray[np.int32]  # by vertex
    vertices: NDArray[np.int32]  # by account
    fresh: Fresh | None = None


class EdgeProgram(NamedTuple):
    facts: Records
    steps: Records
    bounds: Records
    bans: Records
    comparisons: Records
    terms: Records
    levels: Integers  # by pattern edge
    vertices: Integers  # by slot, the pattern's vertex
    relations: Integers  # by accounts: what the shape demands of each pair of its vertices


class Matcher(NamedTuple):
    store: Store
    program: EdgeProgram
    state: Records
    frames: Records  # by level, and one more for a payment that may be a forbidden edge
    accounts: Integers  # by slot
    back_searches: Records  # OF_ROOT and OF_HUB
    returns: Records  # for each a hash table, whose size is a power of two
    queue: Integers  # and places in it; at most half as many


class Listed(NamedTuple):
    """Room for matches."""

    accounts: NDArray[np.int32]  # by match and pattern vertex
    rows: NDArray[np.int32]  # by match and pattern edge
    times: Integers  # likewise
