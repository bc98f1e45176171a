"""count(history) + the alerts' matches = count(all), for any order of arrival and any folds."""

import os
import random
from itertools import pairwise
from unittest.mock import patch

import pyarrow as pa
import pytest

from agis_core import InputError, Watcher, count
from agis_core.catalog.appending import appending
from agis_core.catalog.catalog import Catalog
from agis_core.live import matching
from agis_core.prepare.appending import revision
from agis_core.prepare.appending.changes import PAYMENTS, Change
from agis_core.prepare.appending.input_schema import InputSchema
from agis_core.prepare.appending.records import RecordReader
from agis_core.resources import Resources
from tests.payments.cases import KEEPS, PAIRWISE, case, graph_of, sample

CASES = int(os.environ.get("AGIS_TEST_CASES", "400"))


def written(payments):
    return [payment | {"amount": str(payment["amount"])} for payment in payments]


@pytest.fixture(scope="module")
def streams(tmp_path_factory):
    """For a sample: stretches of a shuffled stream, each with the graph folded before it."""
    catalog, made = Catalog(tmp_path_factory.mktemp("folds")), {}

    def stretches(rows):
        if id(rows) not in made:
            rng = random.Random(len(made))
            order = [payment for payment in rows.payments if payment["src"] != payment["dst"]]
            rng.shuffle(order)
            if len(made) % 3 == 0:
                order.sort(key=lambda payment: payment["time"] + 6 * (rng.random() < 0.1))
            cuts = [
                rng.choice([1, 2, 9]),
                *sorted(rng.sample(range(10, len(order)), 2)),
                len(order),
            ]
            first = graph_of(
                order[: cuts[0]], undirected=rows.undirected, source="src", target="dst"
            )
            made[id(rows)] = order[: cuts[0]], list(folded(first, order, cuts))
        return made[id(rows)]

    def folded(graph, order, cuts):
        name = f"g{len(made)}"
        catalog.add(name, copied(graph))
        for start, end in pairwise(cuts):
            graph = catalog.open(catalog.resolve(name).version)
            yield graph, written(order[start:end])
            block = RecordReader(InputSchema(graph)).read(written(order[start:end])).block
            with (
                patch.object(revision, "SMALL_BASE", 0),  # so that it grows by deltas
                appending(catalog, name, Resources()) as change,
            ):
                change.fold([Change(PAYMENTS, block)], f"{end}-0", end, pytest.fail)

    def copied(graph):
        folder = tmp_path_factory.mktemp("graph")
        for name in graph.manifest.arrays:
            graph.arrays[name].tofile(folder / f"{name}.bin")
        graph.manifest.write(folder)
        return folder

    return stretches


def alerts_of(stretches, pattern, options, rng):
    for graph, payments in stretches:
        watcher = Watcher(graph)
        watcher.watch("w", pattern, **options)
        cuts = sorted({0, len(payments), *rng.choices(range(len(payments)), k=rng.choice([0, 4]))})
        for start, end in pairwise(cuts):
            part = payments[start:end]
            yield from watcher.add(pa.Table.from_pylist(part) if rng.random() < 0.1 else part)


def test_alerts_add_up_to_the_count_of_a_reference(streams, monkeypatch):
    with_alerts = 0
    for seed in range(CASES):
        monkeypatch.setattr(matching, "HUB", -8 if seed % 3 else 128)  # so that some are hubs
        monkeypatch.setattr(matching, "FIRST_TRY", 40 << seed % 7)  # and some take other ways
        monkeypatch.setattr(matching, "OTHER_TRY", 40 << seed % 5)
        each, rng = case(seed), random.Random(seed)
        history, stretches = streams(each.sample)
        try:
            alerts = list(alerts_of(stretches, each.pattern, each.options, rng))
        except InputError as error:
            assert "contradicts itself" in str(error)
            continue
        assert not any(alert.at_least for alert in alerts)
        if "!" in each.pattern or each.options["induced"]:
            continue
        added = len(each.matches()) - len(each.matches(history))
        assert sum(alert.matches for alert in alerts) == added, (seed, each[1:3])
        for alert in alerts:
            assert len(alert.examples) == min(alert.matches, 3)
            assert all(alert.payment in example["payments"] for example in alert.examples)
        with_alerts += bool(alerts)
    assert with_alerts > CASES / 4


@pytest.mark.parametrize("family", ["fan-in", "fan-out", "scatter-gather", "gather-scatter"])
def test_a_centre_alerts_once_when_it_reaches_its_width(streams, family):
    centre, with_alerts = "s" if family == "scatter-gather" else "hub", 0
    for seed in range(CASES // 5):
        rng, rows = random.Random(seed), sample(8 * (seed % 5), size=44)
        pattern = (
            f"{family}-{rng.choice([1, 2, 2, 2] if family == 'gather-scatter' else [1, 2, 3])}+"
        )
        options = {
            "within": rng.choice([None, 1, 3, 6]),
            "order": rng.choice([None, "flow", "flow", "written"]),
            "ties": rng.random() < 0.4,
            "where": [rng.choice(sorted(each)) for each in (KEEPS, PAIRWISE) if rng.random() < 0.3],
            "at": {centre: "2"} if rng.random() < 0.15 else {},
        }
        _, stretches = streams(rows)
        alerts = list(alerts_of(stretches, pattern, options, rng))
        before, after = (
            count(graph, pattern, method="exact", threads=1, missing_ok=True, **options).estimate
            for graph in (stretches[0][0], rows.graph)
        )
        assert sum(alert.matches for alert in alerts) == after - before, (seed, pattern, options)
        centres = [tuple(one["accounts"].values()) for alert in alerts for one in alert.examples]
        assert len(set(centres)) == len(centres)
        with_alerts += bool(alerts)
    assert with_alerts > CASES / 20
