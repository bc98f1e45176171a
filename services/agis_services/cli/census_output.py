"""A census as a table for people, as CSV or as JSON."""

import csv
import sys
from collections.abc import Mapping
from dataclasses import astuple, fields
from typing import Any

from agis_core.census.result import Census, ShapeCount
from agis_core.estimate.result import Status
from agis_core.figures import (
    confidence,
    counted,
    duration,
    grounds,
    interval_cells,
    percent,
    percent_interval,
)
from agis_services.cli.results import STOPPED_BY
from agis_services.cli.terminal import print_json, print_table, say


def print_census(
    census: Census, as_json: bool = False, extra: Mapping[str, Any] | None = None
) -> None:
    """Write a census to stdout. `extra` holds further fields, such as a job's id."""
    extra = extra or {}
    if as_json:
        print_json({**extra, **census.to_dict()})
        return
    say(f"{census_title(census)}: {census_certainty(census)}")
    if census.reason:
        say(f"  {census.reason}")
    is_sampled = census.samples > 0 and census.status is not Status.EXACT
    facts = [counted(census.samples, "sample")] if is_sampled else []
    facts += [duration(census.seconds), f"seed {census.seed}"]
    say(f"  {', '.join(facts + [f'{name} {value}' for name, value in extra.items() if value])}")
    if census.shapes:
        headers = ("shape", "count", "interval", "share", "share's interval", "edges")
        print_table(headers, map(_row, census.shapes), right=("count", "share"), indent=2)


def print_census_csv(census: Census) -> None:
    """A row for each shape. Every cell is a number or text of ours, so none is a formula."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow([*(field.name for field in fields(ShapeCount)), "seed", "proved"])
    writer.writerows([*astuple(shape), census.seed, census.proved] for shape in census.shapes)


def census_title(census: Census) -> str:
    return f"Induced {'directed ' * census.directed}shapes of {census.size} vertices"


def census_certainty(census: Census) -> str:
    if census.status in (Status.EXACT, Status.QUEUED, Status.FAILED):
        return census.status.value
    promise = f"{confidence(census.delta)} confidence for all intervals together"
    promise += f", {grounds(census.proved)}"
    if census.status is Status.CONVERGED:
        return f"each within {percent(census.epsilon, 6)}, {promise}"
    return f"{STOPPED_BY.get(census.status, census.status.value)}, best so far, {promise}"


def count_text(shape: ShapeCount) -> tuple[str, str]:
    """A shape's count and its interval."""
    if shape.status is Status.EXACT:
        return f"{shape.estimate:,}", "exact"
    if not shape.estimate:
        return "?", f"at least {int(shape.low):,}" if shape.low else "unknown"
    return interval_cells(shape.estimate, shape.low, shape.high)


def share_text(shape: ShapeCount) -> str:
    return "?" if shape.concentration is None else percent(shape.concentration, 3)


def _row(shape: ShapeCount) -> tuple[str, ...]:
    low, high = shape.concentration_low, shape.concentration_high
    bounds = "exact" if low == high else percent_interval(low, high)
    return shape.name, *count_text(shape), share_text(shape), bounds, shape.pattern
