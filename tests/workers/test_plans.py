from concurrent.futures import ThreadPoolExecutor

import pytest

from agis_core.catalog.catalog import Catalog
from agis_core.estimate.query import Query
from agis_core.generate import write_edge_list
from agis_workers.plans import Plans


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plans")
    write_edge_list(folder / "edges.txt", 2000)
    Catalog(folder).add("edges", folder / "edges.txt")
    return Catalog(folder)


def plan(plans, catalog, seed):
    query = Query("5-house", seed, method="paper").to_dict()
    return plans.get(catalog.resolve("edges").version, query)


def test_many_threads_share_one_build(catalog):
    plans = Plans(catalog)
    with ThreadPoolExecutor(8) as pool:
        built = list(pool.map(lambda _: plan(plans, catalog, 1), range(8)))
    assert all(each is built[0] for each in built)


@pytest.mark.parametrize("limit", ["most_plans", "most_bytes"])
def test_the_least_recently_used_plan_is_dropped(catalog, limit):
    room_for_two = 2 if limit == "most_plans" else 2.5 * plan(Plans(catalog), catalog, 1).nbytes
    plans = Plans(catalog, **{limit: room_for_two})
    first, second, _, _ = (plan(plans, catalog, seed) for seed in (1, 2, 1, 3))
    assert plan(plans, catalog, 1) is first
    assert plan(plans, catalog, 2) is not second
