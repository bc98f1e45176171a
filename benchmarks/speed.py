"""Set `auto` beside the published method, the uniform baseline, exact search and other tools.

    python -m benchmarks.speed [--graphs FOLDER] [--epsilon 0.01] [--plots FOLDER] [PART...]

It uses those of mico, slashdot and enron that the folder holds, or else a generated graph.
"""

import argparse
import os
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import agis_core
from agis_core.generate import write_edge_list
from agis_core.run.compiling import compile_kernels
from benchmarks.graphs import WHERE_TO_GET, add_graphs_option
from benchmarks.rivals import Yardstick, triangle_counters

GRAPHS = ("mico", "slashdot", "enron")
PATTERNS = (
    "4-clique",
    "4-clique-2-dot",
    "6-clique",
    "3-star-2-star",
    "triangle-2-star",
    "triangle-triangle",
    "5-house",
    "6-cycle-diagonals",
    "5-cycle-triangle",
    "4-cycle",
)
SAMPLERS = ("auto", "paper", "uniform")
RUNS = 3


class Bench:
    def __init__(self, options, scratch):
        self.options, self.scratch = options, scratch
        self.yardstick = Yardstick(options.yardstick, scratch) if options.yardstick else None
        public = options.graphs.files
        self.files = {name: public[name] for name in GRAPHS if name in public}
        if missing := [name for name in GRAPHS if name not in public]:
            print(f"{options.graphs.folder} lacks {', '.join(missing)}; {WHERE_TO_GET}.")
        self.files = self.files or {"generated": self.generated(1_000_000)}

    def generated(self, edges):
        file = self.scratch / f"{edges}.txt"
        if not file.exists():
            write_edge_list(file, edges, seed=1)
        return file

    def seconds(self, graph, pattern, **options):
        """The mean over a few seeds, or None once a run is out of time."""
        options = {"threads": self.options.threads, "timeout": self.options.timeout} | options
        start = time.perf_counter()
        runs = 1 if options["method"] == "exact" else RUNS
        for seed in range(runs):
            if agis_core.count(graph, pattern, seed=seed, **options).status == "timeout":
                return None
        return (time.perf_counter() - start) / runs

    def race(self, file, patterns, epsilon, methods):
        """By method, the seconds for each pattern."""
        graph = agis_core.open_graph(file)
        agis_core.count(graph, "tailed-triangle", epsilon=0.003, seed=0)  # maps its pages
        times = {
            method: [self.seconds(graph, each, epsilon=epsilon, method=method) for each in patterns]
            for method in methods
        }
        if self.yardstick:
            limits = {name: getattr(self.options, name) for name in ("threads", "timeout")}
            times["yardstick"] = self.yardstick.seconds(
                file, patterns, epsilon=epsilon, runs=RUNS, **limits
            )
        return times

    def cell(self, seconds):
        return (
            f"> {self.options.timeout * 1000:,.0f}" if seconds is None else f"{seconds * 1000:,.1f}"
        )

    def save(self, figure, name):
        self.options.plots.mkdir(parents=True, exist_ok=True)
        file = self.options.plots / f"{name}.png"
        figure.savefig(file, dpi=80)
        print(f"The plot is {file}.")


def table(bench):
    """Milliseconds to reach the error; a run that is out of time counts as its time limit."""
    rows, ratios, error = [], {}, bench.options.epsilon
    for name, file in bench.files.items():
        times = bench.race(file, PATTERNS, error, (*SAMPLERS, "exact"))
        for pattern, *seconds in zip(PATTERNS, *times.values(), strict=True):
            rows.append([name, pattern, *map(bench.cell, seconds)])
            ours, *theirs = (each or bench.options.timeout for each in seconds)
            for rival, each in zip(list(times)[1:], theirs, strict=True):
                ratios.setdefault(rival, []).append(each / ours)
    for title, summary in (("geometric mean", statistics.geometric_mean), ("least", min)):
        rows.append(
            [f"**{title}**", "over auto", "1", *(f"{summary(r):,.1f}" for r in ratios.values())]
        )
    print_table(["graph", f"pattern, at epsilon {error}", *times], rows)


def triangles(bench):
    """Milliseconds to count triangles. AGIS found each edge's triangles while preparing."""
    rows = []
    for name, file in bench.files.items():
        graph = agis_core.open_graph(file)
        libraries = triangle_counters(graph, bench.options.threads)
        exact = agis_core.count(graph, "triangle", method="exact").estimate
        assert {count for count, _ in libraries.values()} == {exact}
        ours = [bench.seconds(graph, "triangle", epsilon=0.01, method=m) for m in ("auto", "exact")]
        rows.append([name, *map(bench.cell, [*ours, *(s for _, s in libraries.values())])])
    print_table(["graph", "auto, 1%", "exact", *libraries], rows)


def epsilon(bench):
    """Time against epsilon."""
    name, file = next(iter(bench.files.items()))
    patterns, errors = ("4-clique", "5-house", "triangle-triangle"), (0.2, 0.1, 0.03, 0.01, 0.003)
    races = [bench.race(file, patterns, error, SAMPLERS) for error in errors]
    bench.save(_time_plot(errors, races, patterns, f"epsilon, on {name}"), "epsilon")


def size(bench):
    """Time against the size of a generated heavy-tailed graph, at epsilon 0.1."""
    patterns, sizes = ("4-clique", "3-star-2-star", "5-house"), (10**5, 10**6, 5 * 10**6, 2 * 10**7)
    races = [bench.race(bench.generated(edges), patterns, 0.1, SAMPLERS[:2]) for edges in sizes]
    bench.save(_time_plot(sizes, races, patterns, "edges"), "size")
    rows = [
        [f"{edges:,}", method, *map(bench.cell, seconds)]
        for edges, race in zip(sizes, races, strict=True)
        for method, seconds in race.items()
    ]
    print_table(["edges", "method", *patterns], rows)


def accuracy(bench):
    """The error that 99% of runs stay within, against the error promised at delta 0.01."""
    name, file = list(bench.files.items())[-1]
    graph, patterns = agis_core.open_graph(file), ("4-clique", "diamond", "4-cycle")
    errors, seeds = (0.2, 0.1, 0.05), range(400)
    figure, axes = _panels(patterns, f"promised error, on {name}", "99th percentile of true error")
    for panel, pattern in zip(axes, patterns, strict=True):
        truth = agis_core.count(graph, pattern, method="exact").estimate
        for method in ("sample", "paper"):
            runs = [
                [
                    agis_core.count(graph, pattern, error, seed=s, method=method).estimate
                    for s in seeds
                ]
                for error in errors
            ]
            panel.plot(
                errors,
                np.quantile(abs(np.array(runs) / truth - 1), 0.99, axis=1),
                "o-",
                label=method,
            )
        panel.plot([0, max(errors)], [0, max(errors)], "k:", label="the promise")
    axes[0].legend()
    bench.save(figure, "accuracy")


def threads(bench):
    """Milliseconds for a long query on one thread and on all: the median of three turns each."""
    graph, rows = agis_core.open_graph(next(iter(bench.files.values()))), []
    for pattern, options in (("5-house", {"epsilon": 0.001}), ("4-clique", {"method": "exact"})):
        turns = [
            [
                agis_core.count(graph, pattern, seed=1, threads=count, **options).seconds
                for count in (1, bench.options.threads)
            ]
            for _ in range(3)
        ]
        one, many = np.median(turns, axis=0)
        rows.append([pattern, str(options), bench.cell(one), bench.cell(many), f"{one / many:.2f}"])
    print_table(
        ["pattern", "options", "1 thread", f"{bench.options.threads} threads", "ratio"], rows
    )


def _time_plot(settings, races, patterns, setting_name):
    figure, axes = _panels(patterns, setting_name, "milliseconds")
    for index, panel in enumerate(axes):
        for method in races[0]:
            seconds = np.array([race[method][index] for race in races], float)
            panel.loglog(settings, seconds * 1000, "o-", label=method)
    axes[0].legend()
    return figure


def _panels(titles, across, up):
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    axes = figure.subplots(1, len(titles), sharey=True)
    for panel, title in zip(axes, titles, strict=True):
        panel.set(title=title, xlabel=across)
        panel.grid(alpha=0.3)
    axes[0].set_ylabel(up)
    return figure, axes


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |", flush=True)


def main():
    parts = {part.__name__: part for part in (table, triangles, epsilon, size, accuracy, threads)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    add_graphs_option(parser)
    parser.add_argument("--epsilon", type=float, default=0.01, help="of the part `table`")
    parser.add_argument("--yardstick", type=Path, metavar="CPP", help="see rivals.Yardstick")
    parser.add_argument("--plots", type=Path, default=Path("build/plots"))
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--timeout", type=float, default=2)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["AGIS_DATA_DIR"] = scratch
        compile_kernels()
        bench = Bench(options, Path(scratch))
        for name in options.parts or parts:
            print(f"\n{parts[name].__doc__}\n")
            parts[name](bench)


if __name__ == "__main__":
    main()
