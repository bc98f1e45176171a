import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest

from agis_core.estimate.batch import Paused
from agis_core.estimate.cancellation import PlanningCancelledError, cancellable
from agis_core.query.query import Query
from agis_core.run.batches import Batches
from agis_workers.plans import KeptQuery, Plans
from agis_workers.shared.messages import Task
from tests.cases import clustered_graph


def plan(plans, job):
    query = Query("5-house", 1, method="paper").to_dict()
    task = Task.model_construct(job=job, place=0, query=query)
    batches = plans.get(task, clustered_graph()).plan()
    plans.weigh(task)
    return batches


def test_many_threads_share_one_build_until_the_job_ends():
    plans = Plans(None)
    with ThreadPoolExecutor(8) as pool:
        built = list(pool.map(lambda _: plan(plans, "a"), range(8)))
    assert all(each is built[0] for each in built)
    plans.forget_jobs(["a"])
    assert plans.jobs() == []
    assert plan(plans, "a") is not built[0]


@pytest.mark.parametrize("limit", ["most_plans", "most_bytes"])
def test_the_least_recently_used_plan_is_dropped(limit):
    plans = Plans(
        None, **{limit: 2 if limit == "most_plans" else 2.5 * plan(Plans(None), "a").nbytes}
    )
    first, second, _, _ = (plan(plans, job) for job in "abac")
    assert plan(plans, "a") is first
    assert plan(plans, "b") is not second


def test_a_batch_that_pauses_at_every_chance_and_loses_its_plan_gives_the_same_partial():
    query = Query("7-cycle", 1, method="exact", examples=3, top=3)
    kept, pauses = KeptQuery(clustered_graph(), query, "job", None), 0
    with ThreadPoolExecutor(4) as pool:
        while isinstance(partial := pool.submit(kept.run, 0, lambda: True).result(), Paused):
            kept.drop_plan()
            pauses += 1
    assert pauses > 1
    assert [partial] == Batches(clustered_graph(), query).run(0, 1, lambda: False)


def test_planning_that_is_abandoned_again_and_again_gives_the_same_partial():
    query = Query("5-house", 1, method="sample", epsilon=1e-9)
    kept = KeptQuery(clustered_graph(), query, "job", None)
    for patience in (0, 2, 4):
        answers = iter([False] * patience + [True])
        with pytest.raises(PlanningCancelledError), cancellable(answers.__next__):
            kept.run(1, lambda: False)
    partial = kept.run(1, lambda: False)
    assert [partial] == Batches(clustered_graph(), query).run(1, 1, lambda: False)


def test_a_long_querys_plan_keeps_none_of_its_pilots_samples():
    def planned(seed):
        batches = Batches(clustered_graph(), Query("5-house", seed, method="sample", epsilon=1e-9))
        batches.run(1, 1, lambda: False)
        return batches

    planned(1)  # loads the kernels
    tracemalloc.start()
    try:
        kept = planned(2)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held < kept.nbytes + 1_000_000
