"""Measure how often a converged estimate misses a known count by more than epsilon.

    python -m benchmarks.coverage [--graphs FOLDER] [--method sample] [--epsilon 0.1] [--delta 0.01]
    python -m benchmarks.coverage --hiding 0 100 [--payments 1000000]

A public graph's true counts come from the folder's counts.json, or else from exact search.
`--hiding` takes those cases of benchmarks/hiding.py instead. Every case is screened, and one that
looks bad is tried again on fresh seeds, since the worst of many is partly bad luck.
"""

import argparse
import time
from itertools import product
from typing import NamedTuple

import agis_core
from benchmarks.graphs import WHERE_TO_GET, add_graphs_option
from benchmarks.hiding import draw_hiding, hide

RETRIAL = 10  # times as many runs, and as much time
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


def hiding_cases(seeds, payments):
    for hiding in (draw_hiding(seed, payments) for seed in seeds):
        if hidden := hide(hiding):
            yield Case(str(hiding), hidden[0], hiding.pattern, False, hidden[1])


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
    parser.add_argument("--hiding", type=int, nargs=2, metavar=("FIRST", "END"))
    parser.add_argument("--payments", type=int, default=1_000_000, help="around a hiding place")
    parser.add_argument("--method", default="sample")
    parser.add_argument("--epsilon", type=float, default=0.1)
    parser.add_argument("--delta", type=float, default=0.01)
    parser.add_argument("--threads", type=int)
    parser.add_argument("--runs", type=int, default=200, help="a case's screening runs, at most")
    parser.add_argument("--seconds", type=float, default=1, help="a case's screening time")
    options = parser.parse_args()
    if not (options.hiding or options.graphs.files):
        parser.error(f"{options.graphs.folder} holds no graph; {WHERE_TO_GET}")
    query = {name: getattr(options, name) for name in ("method", "epsilon", "delta", "threads")}

    if options.hiding:
        chosen = hiding_cases(range(*options.hiding), options.payments)
    else:
        chosen = cases(options.graphs)
    screened = []
    for number, case in enumerate(chosen, 1):
        seeds = range(number * 10**6, number * 10**6 + options.runs)
        screened.append(missed := trial(case, seeds, options.seconds, query))
        if not missed:
            print(f"  {case}: no run ended in time", flush=True)
        elif sum(missed) > options.delta * len(missed):
            again = trial(case, range(RETRIAL * options.runs), RETRIAL * options.seconds, query)
            print(f"  {case}: {rate(missed)}; on fresh seeds, {rate(again)}", flush=True)
    print(f"{len(screened)} cases: {rate([miss for each in screened for miss in each])}")


if __name__ == "__main__":
    main()
