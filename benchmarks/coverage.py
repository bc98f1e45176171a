"""Measure how often a converged estimate misses a known count by more than epsilon.

    python -m benchmarks.coverage [--graphs FOLDER] [--method sample] [--epsilon 0.1] [--delta 0.01]

A graph's true counts come from the folder's counts.json, or else from exact search. Every case is
screened, and the worst are tried again on fresh seeds, since the worst of many is partly bad luck.
"""

import argparse
import time
from itertools import product
from typing import NamedTuple

import agis_core
from benchmarks.graphs import WHERE_TO_GET, add_graphs_option

RETRIED_CASES = 5
PLAIN = ("triangle", "3-star", "4-chain", "4-cycle", "diamond", "4-clique", "5-house", "bowtie")
DIRECTED = ("ring-3", "ring-4", "fan-in-3", "scatter-gather-3", "bipartite-2-2")
LABELLED = ("a:{0}-b-c-a", "a:{0}-b-c:{0}-d-a")
SEARCH_SECONDS = 5  # a case that takes longer to count exactly is left out


class Case(NamedTuple):
    graph_name: str
    graph: agis_core.Graph
    pattern: str
    induced: bool
    truth: int

    def __str__(self):
        return f"{self.graph_name}, {self.pattern}{', induced' * self.induced}"


def cases(public):
    for name in public.files:
        graph = public.open(name)
        for case in public.known_counts(name) or searched_counts(name, graph):
            if case["count"]:
                yield Case(name, graph, case["pattern"], case.get("induced", False), case["count"])


def searched_counts(name, graph):
    patterns = [*PLAIN, *DIRECTED * graph.directed]
    patterns += [text.format(label) for label in graph.label_names[-1:] for text in LABELLED]
    for pattern, induced in product(patterns, (False, True)):
        result = agis_core.count(
            graph, pattern, induced=induced, method="exact", timeout=SEARCH_SECONDS
        )
        if result.status == "exact":
            yield {"pattern": pattern, "induced": induced, "count": result.estimate}
        else:
            print(f"Left out, as too slow to search: {Case(name, graph, pattern, induced, 0)}")


def trial(case, seeds, seconds, query):
    """For each run that ended in time, whether it missed."""
    missed, deadline = [], time.monotonic() + seconds
    for seed in seeds:
        result = agis_core.count(
            case.graph, case.pattern, seed=seed, induced=case.induced, timeout=seconds, **query
        )
        if result.status != "timeout":
            missed.append(abs(result.estimate - case.truth) > query["epsilon"] * case.truth)
        if time.monotonic() > deadline:
            break
    return missed


def rate(missed):
    return f"{sum(missed):,} of {len(missed):,} runs miss ({sum(missed) / max(len(missed), 1):.2%})"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add_graphs_option(parser)
    parser.add_argument("--method", default="sample")
    parser.add_argument("--epsilon", type=float, default=0.1)
    parser.add_argument("--delta", type=float, default=0.01)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--runs", type=int, default=200, help="a case's screening runs, at most")
    parser.add_argument("--seconds", type=float, default=1, help="a case's screening time")
    options = parser.parse_args()
    if not options.graphs.files:
        parser.error(f"{options.graphs.folder} holds no graph; {WHERE_TO_GET}")
    query = {name: getattr(options, name) for name in ("method", "epsilon", "delta", "threads")}

    screened = {}
    for number, case in enumerate(cases(options.graphs), 1):
        seeds = range(number * 10**6, number * 10**6 + options.runs)
        if missed := trial(case, seeds, options.seconds, query):
            screened[case] = missed
    print(f"{len(screened)} cases: {rate([miss for each in screened.values() for miss in each])}")

    def excess(case):
        misses, runs = sum(screened[case]), len(screened[case])
        return (misses - options.delta * runs) / runs**0.5

    for case in sorted(screened, key=excess, reverse=True)[:RETRIED_CASES]:
        again = trial(case, range(10 * options.runs), 20 * options.seconds, query)
        print(f"  {case}: {rate(screened[case])}; on fresh seeds, {rate(again)}", flush=True)


if __name__ == "__main__":
    main()
