"""Seeded queries with their exact answers and their counted work.

`make pin` writes the table again. Its diff then shows which answers a change has moved, and what
the change has done to their cost, with no clock.
"""

import hashlib
import json
from functools import cache
from pathlib import Path
from unittest.mock import patch

import agis_core
from agis_core.run import batches
from agis_core.shapes import running
from tests.cases import clustered_graph

TABLE = Path(__file__).with_name("pinned.json")
SMALL, LARGE = 600, 12_000  # vertices; `auto` searches the one where it samples the other
LABELLED = "a:y-b b->c c-a c-d !d-a"

QUERIES = [
    *(
        (LARGE, pattern, {"method": method})
        for method in ("auto", "sample", "paper", "uniform")
        for pattern in ("triangle", "4-cycle", "5-house", "ring-4", "a:y-b:x-c:y-a")
    ),
    *(
        (LARGE, pattern, {"epsilon": 0.02})
        for pattern in ("5-clique", "3-star-2-star", "triangle-triangle", "6-cycle-diagonals")
    ),
    *(
        (LARGE, pattern, {})
        for pattern in ("scatter-gather-3", "bipartite-2-3", "ring-6", "fan-in-3", LABELLED)
    ),
    *(
        (SMALL, pattern, {"method": "exact"})
        for pattern in ("4-clique", "5-house", "ring-5", "scatter-gather-3", "11-star", LABELLED)
    ),
    *(
        (SMALL, pattern, {"method": method, "induced": True})
        for method in ("auto", "sample", "exact")
        for pattern in ("4-chain", "diamond", "ring-4")
    ),
    *(
        (LARGE, "a-b-c-d-a", {"method": method, "at": {"a": "3"}})
        for method in ("auto", "sample", "exact", "paper")
    ),
    *(
        (SMALL, "bowtie", {"method": method, listed: 3})
        for method in ("auto", "sample", "exact")
        for listed in ("examples", "top")
    ),
    (SMALL, "a-b-c-a", {"at": {"a": "0", "b": "1", "c": "2"}}),
    (SMALL, "a-b-c-d-a", {"at": {"a": "0", "c": "1"}, "examples": 2, "top": 2}),
    (SMALL, "5-cycle", {"epsilon": 0.002}),
    (SMALL, "12-clique", {}),
    (SMALL, "5-house", {"method": "paper", "beta": 0.5}),
    (SMALL, "5-house", {"method": "sample", "epsilon": 0.005, "delta": 0.001}),
    (SMALL, "fan-in-3", {"method": "uniform", "examples": 2}),
    (LARGE, 3, {"directed": True}),
    (LARGE, 4, {}),
    (SMALL, 5, {"method": "sample", "epsilon": 0.2}),
]


def title(vertices, question, options):
    asked = f"census {question}" if isinstance(question, int) else question
    return " ".join([f"{vertices}: {asked}", *(f"{k}={v}" for k, v in options.items())])


def measure(vertices, question, options):
    """One row of the table. One thread runs no batch that the answer does not use."""
    ask = agis_core.census if isinstance(question, int) else agis_core.count
    work = {"pilot_work": 0, "work": 0}
    sample_batch, run = running.sample_batch, batches.Batches.run

    def counted_samples(*arguments):
        outcome = sample_batch(*arguments)
        work["pilot_work"] += outcome[-2] * (arguments[3].stream < 0)
        return outcome

    def counted_batches(*arguments):
        partials = run(*arguments)
        work["work"] += sum(partial.work for partial in partials)
        return partials

    with (
        patch.object(running, "sample_batch", counted_samples),
        patch.object(batches.Batches, "run", counted_batches),
    ):
        answer = ask(clustered_graph(vertices), question, seed=7, threads=1, **options).to_dict()
    return _digits(answer) | work


@cache
def table():
    return json.loads(TABLE.read_text())


def _digits(answer):
    """JSON keeps every bit of a float. Lists are long, so only their hash is kept."""
    row = {name: answer[name] for name in ("status", "estimate", "samples") if name in answer}
    rest = [answer.get(name) for name in ("low", "high", "error", "embeddings", "examples", "top")]
    rest += [[shape["estimate"], shape["low"], shape["high"]] for shape in answer.get("shapes", ())]
    return row | {"rest": hashlib.sha256(json.dumps(rest).encode()).hexdigest()[:12]}


if __name__ == "__main__":
    rows = (f"{json.dumps(title(*query))}: {json.dumps(measure(*query))}" for query in QUERIES)
    TABLE.write_text("{\n" + ",\n".join(rows) + "\n}\n")
