"""A result, written for people or as JSON."""

from collections.abc import Mapping
from typing import Any

from agis_core.estimate.result import Result, Status
from agis_core.figures import (
    baseline_text,
    confidence,
    counted,
    duration,
    grounds,
    interval_cells,
    percent,
    rounded_interval,
)
from agis_core.query.pattern.cypher import without_comments
from agis_core.query.query import Query
from agis_services.cli.terminal import print_json, print_records, print_table, say

STOPPED_BY = {Status.TIMEOUT: "timed out", Status.CANCELLED: "cancelled"}


def print_result(
    result: Result, as_json: bool = False, extra: Mapping[str, Any] | None = None
) -> None:
    """Write a result to stdout. `extra` holds further fields, such as a job's id."""
    extra = extra or {}
    if as_json:
        print_json({**extra, **result.to_dict()})
        return
    say(f"{title(result)}: {_headline(result)}")
    baseline = result.baseline and f"baseline: {baseline_text(vars(result.baseline))}"
    for line in filter(None, (_terms(result), baseline, *result.notes, result.reason)):
        say(f"  {line}")
    facts = _facts(result) + [f"{name} {value}" for name, value in extra.items() if value]
    say(f"  {', '.join(facts)}")
    if result.examples:
        say("  Examples:")
        print_records(result.examples, indent=4)
    if result.top:
        _print_top(result)


def title(result: Result | Query) -> str:
    """The question that a result answers, on one line."""
    lines = (line.strip() for line in without_comments(result.pattern).splitlines())
    words = [" ".join(line for line in lines if line and not line.startswith("#"))]
    if result.induced:
        words.append("(induced)")
    if result.at:
        words.append("at " + ", ".join(f"{name}={where}" for name, where in result.at.items()))
    return " ".join(words)


def _headline(result: Result) -> str:
    state = STOPPED_BY.get(result.status, result.status.value)
    if result.status is Status.EXACT:
        return f"{result.estimate:,} (exact)"
    if result.status in (Status.QUEUED, Status.FAILED):
        return state
    if not result.estimate:
        found = f"; at least {int(result.low):,}" if result.low else ""
        return f"{state}, no estimate yet{found}"
    estimate, low, high = rounded_interval(result.estimate, result.low, result.high)
    if high is not None:
        bounds = f"{low} to {high}, {confidence(result.delta)} confidence, {grounds(result.proved)}"
    else:
        bounds = f"at least {low}, no upper bound" if result.low else "no error bound"
    if result.status is Status.CONVERGED:
        return f"about {estimate} ({bounds})"
    return f"{state}, best estimate so far {estimate} ({bounds})"


def _terms(result: Result) -> str:
    """What the query asked of a match besides its shape."""
    order = f"in {result.order} order{' with ties' * result.ties}"
    parts = (
        f"per {result.per}" * bool(result.per),
        order * bool(result.order),
        f"within {result.within}" * (result.within is not None),
        *(f"let {name}={text}" for name, text in result.let.items()),
        *(f"where {text}" for text in result.where),
    )
    return ", ".join(filter(None, parts))


def _facts(result: Result) -> list[str]:
    facts = []
    if result.status is not Status.EXACT:
        if result.error is not None:
            facts.append(f"error {percent(result.error)} (target {percent(result.epsilon, 6)})")
        if result.samples:
            facts.append(counted(result.samples, "sample"))
    return [*facts, duration(result.seconds), f"seed {result.seed}"]


def _print_top(result: Result) -> None:
    size = len(result.top)
    say("  In the most matches:")
    if result.status is Status.EXACT and all(row.low == row.high for row in result.top):
        exact = ([row.id, f"{row.estimate:,}"] for row in result.top)
        print_table(["id", "matches"], exact, right=["matches"], indent=4)
        return
    rows = (
        [
            row.id,
            *interval_cells(row.estimate, row.low, row.high),
            "yes" if row.certain else "maybe",
        ]
        for row in result.top
    )
    print_table(["id", "matches", "interval", f"in top {size}"], rows, right=["matches"], indent=4)
    sure = sum(row.certain for row in result.top)
    say(
        f"  {sure} of these {size} are known to be in the top {size} at "
        f"{confidence(result.delta)} confidence, measured; ids whose intervals overlap may be in "
        "either order."
    )
