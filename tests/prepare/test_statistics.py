import math
from collections import Counter

import numpy as np
import pytest

from agis_core import count, open_graph
from agis_core.graph.arrays import (
    HEAVY,
    ORIENTED,
    SLOTS_PER_OWNER,
    WHOLE,
    WIDTH,
    Statistic,
    Statistics,
)
from agis_core.graph.scale import buckets
from tests.cases import clustered_graph, clustered_rows, graph_from_edges


@pytest.fixture(scope="module")
def arrays():
    return clustered_graph().arrays


@pytest.fixture(scope="module")
def joined(arrays):
    offsets = arrays["offsets"][0]
    matrix = np.zeros((len(offsets) - 1,) * 2)
    matrix[np.arange(len(matrix)).repeat(np.diff(offsets)), arrays["neighbors"][: offsets[-1]]] = 1
    return matrix


def ends(arrays, slots):
    """The low and the high end of the edges at these slots."""
    owners = arrays["offsets"][0].searchsorted(slots, side="right") - 1
    return np.sort([owners, arrays["neighbors"][slots]], axis=0)


def test_every_listed_array_is_stored(arrays):
    assert set(Statistics._fields) <= set(arrays)


def test_the_triangles_on_each_edge_are_exact(arrays, joined):
    assert arrays["slot_triangles"].tolist() == (joined @ joined)[joined > 0].tolist()


def test_triangles_past_what_two_bytes_hold_are_counted():
    shared = (HEAVY - 1, HEAVY, HEAVY + 9)
    rows = [(2 * n, 2 * n + 1) for n in range(3)]
    rows += [(2 * n + end, 6 + k) for n in range(3) for end in (0, 1) for k in range(shared[n])]
    graph = open_graph(np.array(rows))
    assert sorted(graph.statistics.heavy_triangles) == [HEAVY, HEAVY, HEAVY + 9, HEAVY + 9]
    for n, own in enumerate(shared):
        assert (
            count(graph, "a-b-c-a", method="exact", at={"a": 2 * n, "b": 2 * n + 1}).estimate == own
        )
    diamonds = sum(math.comb(own, 2) for own in shared)
    assert count(graph, "diamond", seed=1).estimate == pytest.approx(diamonds, rel=0.1)


def test_the_owners_of_slots_are_indexed(arrays, joined):
    assert arrays["slot_owners"].tolist() == joined.nonzero()[0][::SLOTS_PER_OWNER].tolist()


def test_the_squares_on_each_edge_are_exact(arrays, joined):
    degrees = joined.sum(axis=1)
    paths = joined @ joined @ joined - degrees - degrees[:, None] + 1
    squares, run_offsets = arrays["member_squares"], arrays["run_offsets"]
    assert squares.tolist() == paths[*ends(arrays, arrays["edge_members"])].tolist()
    assert np.array_equal(run_offsets[arrays["cell_runs"]], arrays["edge_offsets"])
    assert np.array_equal(np.append(0, squares.cumsum())[run_offsets], arrays["squares_before_run"])
    least, most = (each.reduceat(squares, run_offsets[:-1]) for each in (np.minimum, np.maximum))
    assert np.all(most <= 1.5 * least)


def test_overlaps_past_what_a_byte_holds_are_counted():
    shared = (126, 127, 128, 300)
    rows = [(f"{end}{n}", f"mule{n}-{k}") for n in shared for end in "st" for k in range(n)]
    graph = graph_from_edges(rows)
    squares = graph.statistics.member_squares
    assert Counter(squares.tolist()) == {n - 1: 2 * n for n in shared}
    widths = graph.statistics.blocks[WIDTH, graph.statistics.block_class]
    assert widths[graph.vertex_of("s300")] == 300


@pytest.mark.parametrize(("payers", "payees"), [(12, 12), (3, 80), (40, 6)])
def test_a_block_among_ordinary_accounts_is_measured(payers, payees):
    group = [(f"payer{u}", f"payee{v}") for u in range(payers) for v in range(payees)]
    graph = graph_from_edges(clustered_rows(20_000, seed=1) + group)
    sides = graph.statistics.blocks[:, graph.statistics.block_class]
    for name, own, other in (("payer", payers, payees), ("payee", payees, payers)):
        width, peers = np.median([sides[:, graph.vertex_of(f"{name}{u}")] for u in range(own)], 0)
        assert other / 2 < width < other * 2
        assert (own - 1) / 2 < peers < (own - 1) * 2


def test_neighbours_that_share_a_rare_label_or_pay_back_are_a_cohort():
    rows = [("collector", f"mule{u}") for u in range(50)]
    rows += [row for u in range(50) for row in (("friend", f"pal{u}"), (f"pal{u}", "friend"))]
    rows += [("shop", f"customer{u}") for u in range(5_000)]
    graph = graph_from_edges(rows, labels={f"mule{u}": "mule" for u in range(50)})
    widths = graph.statistics.blocks[WIDTH, graph.statistics.block_class]
    assert [widths[graph.vertex_of(id_)] for id_ in ("collector", "friend", "shop")] == [50, 50, 0]


def test_the_orientation_points_to_higher_degrees(arrays, joined):
    higher = arrays["offsets"][0, 1:] - arrays["first_higher"]
    assert higher.tolist() == np.triu(joined).sum(axis=1).tolist()
    assert np.all(np.diff(joined.sum(axis=1)) >= 0)


@pytest.mark.parametrize("row", [WHOLE, ORIENTED])
def test_the_papers_statistics_are_exact_but_never_zero(arrays, joined, row):
    lists = joined if row == WHOLE else np.triu(joined)
    degrees = lists.sum(axis=1)
    busy = degrees > 1
    tools = (lists @ degrees)[busy] / degrees[busy]
    assert arrays["neighbor_degree"][row, busy] == pytest.approx(tools, rel=1e-6)
    closed, degrees = (lists @ joined * lists).sum(axis=1)[busy], degrees[busy]
    floored = np.maximum(closed / (degrees * (degrees - 1)), 0.5 / degrees)
    assert arrays["local_clustering"][row, busy] == pytest.approx(floored, rel=1e-6)


@pytest.mark.parametrize("name", ["edge", "base"])
def test_cells_hold_each_edge_once_beside_others_like_it(arrays, joined, name):
    upward = np.triu(joined)
    triangles = joined @ joined if name == "edge" else upward @ upward.T
    low, high = ends(arrays, arrays[f"{name}_members"])
    wanted = upward * (triangles >= (name == "base"))
    assert sorted(zip(low, high, strict=True)) == list(zip(*wanted.nonzero(), strict=True))
    high_class, covariate = arrays[f"{name}_keys"][1:3].repeat(
        np.diff(arrays[f"{name}_offsets"]), 1
    )
    own = buckets(triangles[low, high])
    assert np.all(abs(own - covariate) <= (own >= 8))
    largest = arrays["coarse_classes"][Statistic.LARGEST_DEGREE, high_class]
    assert np.all(joined.sum(axis=1)[high] <= largest)


def test_a_cell_knows_the_neighbours_that_its_ends_do_not_share(arrays, joined):
    low, high = ends(arrays, arrays["edge_members"])
    unshared, offsets = joined @ (1 - joined) - 1, arrays["edge_offsets"]
    sums = np.add.reduceat([unshared[low, high], unshared[high, low]], offsets[:-1], axis=1)
    assert np.array_equal(arrays["edge_keys"][3:], buckets(np.ceil(sums / np.diff(offsets))))


def test_hub_bits_repeat_the_highest_lists(arrays, joined):
    bits = np.unpackbits(arrays["hub_bits"].view(np.uint8), axis=1, bitorder="little")
    assert 0 < len(bits) < len(joined)
    assert np.array_equal(bits[:, : len(joined)], joined[-len(bits) :])
