"""Set a count beside the same count on random copies of the graph."""

import statistics
from collections.abc import Sequence
from dataclasses import replace

from agis_core.estimate.result import Baseline, Result, Status
from agis_core.graph.graph import Graph
from agis_core.graph.payments import payments_of
from agis_core.query.conditions.grammar import parse_condition
from agis_core.query.conditions.tree import words_of
from agis_core.query.query import Query

SHUFFLED, REWIRED = "times shuffled", "edges rewired"
ANSWERED = (Status.CONVERGED, Status.EXACT)


def change_for(graph: Graph, query: Query) -> str:
    """Shuffling would change nothing for a query that does not look at times."""
    options, time = query.options, payments_of(graph).schema.time
    of_edges = (text for edge in options.motifs[-1].edges for text in edge.conditions)
    texts = [*options.conditions, *of_edges]
    words = (word for text in texts for word in words_of(parse_condition(text).readings[0]))
    names_it = time and {"time", time.name.casefold()} & {word.text.casefold() for word in words}
    return SHUFFLED if options.needs_times or options.histories or names_it else REWIRED


def empty_baseline(graph: Graph, query: Query) -> Baseline | None:
    if not query.baseline:
        return None
    return Baseline(change=change_for(graph, query), copies=query.baseline)


def next_copy(query: Query, number: int) -> Query | None:
    if number > query.baseline:
        return None
    return replace(query, baseline=0, copy=number, examples=0, top=0)


def with_baseline(results: Sequence[Result]) -> Result:
    """From the graph's own result, and then those of its copies so far."""
    own, latest = results[0], results[-1]
    if own.baseline is None or latest is own:
        return own
    done, baseline = [each for each in results[1:] if each.status in ANSWERED], own.baseline
    if counts := [each.estimate or 0 for each in done]:
        mean, highest = statistics.fmean(counts), max(each.high or 0 for each in done)
        baseline = replace(
            baseline,
            counts=counts,
            mean=mean,
            deviation=statistics.stdev(counts) if len(counts) > 1 else None,
            ratio=_ratio(own.estimate, mean),
            ratio_low=_ratio(own.low, highest),
            ratio_high=_ratio(own.high, min(each.low for each in done)),
        )
    own = replace(own, baseline=baseline, seconds=latest.seconds)
    if latest.status in ANSWERED:
        return own
    is_over = latest.status in (Status.TIMEOUT, Status.CANCELLED)
    reason = "The count itself has ended, but its baseline has not." if is_over else None
    return replace(own, status=latest.status, reason=reason)


def _ratio(count: float | None, base: float) -> float | None:
    return count / base if count is not None and base else None
