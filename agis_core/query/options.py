"""Every option, declared once. The client's keywords are these too, so this module stays light."""

import math
from collections.abc import Mapping, Sequence
from datetime import timedelta
from functools import partial
from numbers import Integral, Real
from typing import Annotated, Any, TypedDict

from agis_core.errors import InputError
from agis_core.figures import duration_text
from agis_core.query.conditions.tree import Moment, Number, Span, literal
from agis_core.query.option import Option

PUBLISHED_METHODS = ("paper", "uniform")
METHODS = ("auto", "sample", "exact", *PUBLISHED_METHODS)
DEFAULT_BETA = 0.8
USUAL_COPIES = 10


def _checked_duration(within: Any, name: str = "within") -> int | float | str:
    if isinstance(within, timedelta):
        within = duration_text(within)
    if isinstance(within, str) and len(within) <= 200:
        length = literal(within.strip().lower() if not within.endswith("M") else within)
        if isinstance(length, Span) or (isinstance(length, Number) and length.value >= 0):
            return length.text
    elif isinstance(within, Real) and not isinstance(within, bool):
        if isinstance(within, Integral) and int(within) >= 0:
            return min(int(within), 2**63 - 1)
        if not isinstance(within, Integral) and 0 <= float(within) < math.inf:
            return float(within)
    raise InputError(
        f"{name} is a duration such as 90m, 6h or 3d, or a number from 0 up, not {within!r:.60}."
    )


def _checked_time(time: Any) -> str:
    if not isinstance(literal(text := str(time).strip()), Moment | Number):
        raise InputError(f"since is a time such as 2026-03-01, or a number, not {time!r:.60}.")
    return text


def _checked_name(name: Any) -> str:
    if not isinstance(name, str) or not 0 < len(name) <= 64 or not name.isprintable():
        raise InputError(f"name must be 1 to 64 printable characters, not {name!r:.80}.")
    return name


class _PatternKeywords(TypedDict, total=False):
    within: Annotated[
        int | float | str | timedelta | None,
        Option(
            "The longest match: 90m, 6h, 3d, or a number.",
            metavar="DURATION",
            check=_checked_duration,
        ),
    ]
    order: Annotated[
        str | None,
        Option(
            "Money comes in before it goes out; or edges as written.", choices=("flow", "written")
        ),
    ]
    ties: Annotated[bool, Option("Let the order and history allow equal times.", False)]
    where: Annotated[
        Sequence[str] | str,
        Option("Conditions, such as 'next.amount <= prev.amount'.", (), metavar="TEST", most=64),
    ]
    let: Annotated[
        Mapping[str, str] | None,
        Option("History columns, such as 'idle=since(payer.out)'.", metavar="NAME=EXPR", most=32),
    ]
    per: Annotated[
        str | None, Option("What one match is a set of.", choices=("payments", "accounts"))
    ]
    at: Annotated[
        Mapping[str, str | int] | None,
        Option("Only matches with these pattern vertices at these ids.", metavar="VERTEX=ID"),
    ]
    missing_ok: Annotated[
        bool, Option("Find nothing if the graph lacks such an id. A watch always does.", False)
    ]


class PatternOptions(_PatternKeywords, total=False):
    """What a match is, for everything that takes a pattern."""

    induced: Annotated[bool, Option("Allow no other edges among the matched vertices.", False)]


class _SamplingOptions(TypedDict, total=False):
    epsilon: Annotated[
        float,
        Option("The relative error allowed.", 0.1, least=1e-12, below=1, advice="0.05 for 5%"),
    ]
    seed: Annotated[
        int | None,
        Option("One seed gives one answer. Left out, one is chosen.", least=0, most=2**63 - 1),
    ]
    method: Annotated[
        str, Option("How to count; auto samples or searches.", "auto", choices=METHODS)
    ]


class EstimateOptions(_SamplingOptions, total=False):
    """How to count. In a table they steer only what is estimated or sampled."""

    delta: Annotated[
        float,
        Option(
            "The chance of a miss.", 0.01, least=1e-12, below=1, advice="0.01 for 99% confidence"
        ),
    ]


class _ResultOptions(TypedDict, total=False):
    beta: Annotated[
        float | None,
        Option(f"The paper's certainty threshold. Left out, {DEFAULT_BETA}.", least=0, most=1),
    ]
    examples: Annotated[int, Option("List up to so many real matches.", 0, least=0, most=1000)]
    top: Annotated[int, Option("List so many ids with the most matches.", 0, least=0, most=1000)]
    baseline: Annotated[
        bool | int,
        Option(f"Compare with {USUAL_COPIES} random copies, or so many.", False, least=0, most=100),
    ]


class CountOptions(PatternOptions, EstimateOptions, _ResultOptions): ...


class CountKeywords(_PatternKeywords, _ResultOptions):
    """Those of them that `agis_core.count` does not also take by position."""


class CensusOptions(_SamplingOptions, total=False):
    # Its share for each shape must still be a delta that a count takes.
    delta: Annotated[
        float, Option("The chance that any interval misses.", 0.01, least=1e-10, below=1)
    ]
    directed: Annotated[bool, Option("Tell the 13 directed shapes of 3 vertices apart.", False)]
    total_error: Annotated[
        float,
        Option(
            "What all margins may add up to, as a share of the total.", 0.03, least=1e-9, most=1
        ),
    ]


class MatchesOptions(PatternOptions, EstimateOptions, total=False):
    limit: Annotated[int | None, Option("Only the first so many matches.", least=1, most=2**62)]
    sample: Annotated[int | None, Option("A uniform sample of so many.", least=1, most=10**6)]


_Amount = Annotated[
    str | None,
    Option("What was paid. Left out, it is found by its name.", metavar="COLUMN", most=1000),
]


class _AmountOptions(PatternOptions, EstimateOptions, total=False):
    amount: _Amount


class FeaturesOptions(_AmountOptions, total=False):
    by: Annotated[str, Option("What a row describes.", "account", choices=("account", "payment"))]


class ScanOptions(_AmountOptions, total=False):
    threshold: Annotated[
        float,
        Option("What structuring stays under.", 10_000.0, metavar="AMOUNT", above=0, most=1e30),
    ]
    limit: Annotated[int | None, Option("Only the first so many cases.", least=1, most=2**62)]
    effort: Annotated[
        float,
        Option(
            "Search so many times longer before cutting it short.",
            1.0,
            metavar="TIMES",
            above=0,
            most=1e6,
            most_on_server=8,  # a worker's memory grows with it
        ),
    ]
    around: Annotated[
        Sequence[str] | str,
        Option(
            "Only the cases of these accounts. --at ID says the same.", (), metavar="ID", most=10**4
        ),
    ]
    since: Annotated[
        str | None,
        Option(
            "Only the cases that are new or changed from this time on.",
            metavar="TIME",
            check=_checked_time,
        ),
    ]


class TraceOptions(TypedDict, total=False):
    policy: Annotated[
        str,
        Option(
            "Which money leaves an account that holds other money too.",
            "proportional",
            choices=("proportional", "fifo", "first", "last"),
        ),
    ]
    backward: Annotated[bool, Option("Ask where the money came from.", False)]
    within: Annotated[
        int | float | str | timedelta | None,
        Option("So long from the first start.", metavar="DURATION", check=_checked_duration),
    ]
    stop_at: Annotated[
        str | None, Option("The accounts that keep it: 'kind = exchange'.", metavar="TEST")
    ]
    least: Annotated[
        float | None,
        Option(
            "Follow no smaller part. Left out, a thousandth of the mean start payment.",
            metavar="AMOUNT",
            least=0,
        ),
    ]
    amount: _Amount
    balance: Annotated[
        str | None,
        Option("The opening balances. Left out, found by name.", metavar="COLUMN", most=1000),
    ]


class ReachOptions(TypedDict, total=False):
    """What a path is."""

    backward: Annotated[bool, Option("Follow payments upstream.", False)]
    hops: Annotated[int | None, Option("The most payments on a path.", least=1, most=2**31)]
    within: Annotated[
        int | float | str | timedelta | None,
        Option("The longest time that a path spans.", metavar="DURATION", check=_checked_duration),
    ]
    order: Annotated[str | None, Option("Money comes in before it goes out.", choices=("flow",))]
    ties: Annotated[bool, Option("Let the order allow equal times.", False)]
    where: Annotated[
        Sequence[str] | str, Option("Conditions on each payment.", (), metavar="TEST", most=64)
    ]


class FreshCountOptions(PatternOptions, total=False):
    examples: Annotated[int, Option("Show up to so many matches.", 3, least=0, most=100)]
    max_work: Annotated[
        int,
        Option(
            "Rough nanoseconds a payment; past it, 'at least'.", 2 * 10**7, least=1, most=2 * 10**9
        ),
    ]


class WatchOptions(FreshCountOptions, total=False):
    group_by: Annotated[
        Sequence[str] | str,
        Option("The vertices whose accounts share a cooldown.", (), metavar="VERTEX", most=4),
    ]
    cooldown: Annotated[
        int | float | str | timedelta | None,
        Option(
            "After an alert, hold its group's next ones back for so long.",
            metavar="DURATION",
            check=partial(_checked_duration, name="cooldown"),
        ),
    ]
    least_score: Annotated[
        float | None, Option("Alert only on a match with this score.", metavar="BITS", least=0)
    ]
    shadow: Annotated[bool, Option("Count its alerts, but publish none.", False)]


class CheckOptions(TypedDict, total=False):
    let: Annotated[
        Mapping[str, str] | None,
        Option(
            "History columns to give, such as 'idle=since(pair)'.", metavar="NAME=EXPR", most=32
        ),
    ]
    features: Annotated[bool, Option("Give the default features by payment.", False)]
    deadline: Annotated[
        float,
        Option("Then answer with what is known.", 60.0, metavar="SECONDS", above=0, most=600),
    ]


class AccountOptions(TypedDict, total=False):
    within: Annotated[
        int | float | str | timedelta | None,
        Option("The window of its patterns.", metavar="DURATION", check=_checked_duration),
    ]
    amount: _Amount
    limit: Annotated[int, Option("List so many payers, and payees.", 10, least=1, most=1000)]
    effort: Annotated[
        float,
        Option(
            "Search so many times longer for patterns.", 1.0, metavar="TIMES", above=0, most=1e6
        ),
    ]


class _TimeoutOptions(TypedDict, total=False):
    timeout: Annotated[
        float | None,
        Option("Then give the best estimate so far, or no table.", metavar="SECONDS", above=0),
    ]


class StandingOptions(PatternOptions, EstimateOptions, _TimeoutOptions, total=False):
    last_days: Annotated[
        float | None, Option("Count only among the last so many days.", above=0, most=10**6)
    ]


class JobOptions(_TimeoutOptions, total=False):
    """What the pipeline takes besides a job's own options."""

    name: Annotated[
        str | None, Option("Export the answer to Prometheus by this name.", check=_checked_name)
    ]


class TableJobOptions(JobOptions, total=False):
    format: Annotated[
        str,
        Option("Of the table, if it writes one.", "parquet", choices=("parquet", "csv", "jsonl")),
    ]


# The keywords of the client's jobs.
class CountJobOptions(CountOptions, JobOptions): ...


class CensusJobOptions(CensusOptions, JobOptions): ...


class MatchesJobOptions(MatchesOptions, TableJobOptions): ...


class FeaturesJobOptions(FeaturesOptions, TableJobOptions): ...


class ScanJobOptions(ScanOptions, TableJobOptions): ...
