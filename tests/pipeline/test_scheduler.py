"""The scheduler against real batches, in a world where anything may happen to a task."""

import random
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agis_core.catalog.catalog import Catalog
from agis_core.census.query import CensusQuery
from agis_core.estimate.fingerprint import fingerprint
from agis_core.estimate.result import Status
from agis_core.jobs.census import CensusQuestion, run_census
from agis_core.jobs.count import CountQuestion
from agis_core.query.query import Query
from agis_core.run.batches import Batches
from agis_services.aggregator.active_job import ActiveJob
from agis_services.aggregator.metrics import Metrics
from agis_services.aggregator.scheduler import Scheduler
from agis_services.jobstore.job import JobSpec
from agis_workers.shared.messages import Heartbeat, Report
from tests.pipeline.graphs import ENDLESS, LONG, QUERIES, answer

LEASE = 5
REQUESTS = [*QUERIES, LONG | {"epsilon": 0.05}]


class World:
    """Opens the graphs, and remembers each batch that it has run."""

    def __init__(self, data_dir):
        self.catalog = Catalog(data_dir)
        self._plans, self._partials = {}, {}

    def job(self, request, progress=b"", spec=None):
        options = {name: value for name, value in request.items() if name != "graph"}
        version = self.catalog.resolve(request["graph"]).version
        spec = spec or JobSpec(
            graph=request["graph"],
            graph_version=version,
            question=CountQuestion.from_dict(options),
            timeout=1e9,
        )
        return ActiveJob(spec, self.catalog.open(version), 0, progress)

    def report(self, task, keep=None, /, **changes):
        """What a worker sends, if it stops after `keep` batches."""
        count = task.count or 3
        indices = range(task.first, task.first + (count if keep is None else min(keep, count)))
        partials = [wire for index in indices for wire in self._batch(task, index)]
        fields = {"task": task.id, "job": task.job, "place": task.place, "partials": partials}
        fields |= {"fingerprint": fingerprint(), "outcome": "done" if keep is None else "returned"}
        return Report.unpack(Report(**fields | changes).pack())

    def _batch(self, task, index):
        key = task.graph_version, repr(task.query)
        if key not in self._plans:
            self._plans[key] = Batches(self.catalog.open(key[0]), Query(**task.query))
        if (key, index) not in self._partials:
            found = self._plans[key].run(index, 1, lambda: False)
            self._partials[key, index] = [partial.to_wire() for partial in found]
        return self._partials[key, index]


@pytest.fixture(scope="module")
def world(data_dir):
    return World(data_dir)


def beat(name, cores=2, **changes):
    fields = {"worker": name, "host": "h", "pid": 1, "fingerprint": fingerprint(), "tasks": []}
    return Heartbeat(**fields | {"cores": cores, "slots": 12, "accepting": True} | changes)


def scheduler_of(jobs, *workers):
    scheduler = Scheduler(Metrics(), LEASE)
    scheduler.observe(workers, set(), 0)
    for job in jobs:
        scheduler.add(job, 0)
    return scheduler


@settings(max_examples=40)
@given(st.sampled_from(REQUESTS), st.integers(1, 16), st.integers(0, 2**32))
def test_no_fate_of_tasks_or_leaders_changes_the_answer(world, expected, request_, cores, seed):
    chance = random.Random(seed)
    workers = [beat("a", cores), beat("b")]
    job = world.job(request_)
    scheduler, travelling, saved, now = scheduler_of([job], *workers), [], b"", 0
    for _ in range(20_000):
        if job.done:
            break
        now += 0.25
        scheduler.observe(workers, set(), now)
        travelling += [sent.task for sent in scheduler.assign(now)]
        fate = chance.choices(
            ["done", "twice", "cut", "paused", "lost", "save", "failover"], [20, 4, 4, 4, 4, 4, 1]
        )[0]
        if fate == "save":
            saved = job.progress()
        elif fate == "failover":
            job = world.job(request_, saved, job.spec)
            scheduler = scheduler_of([job], *workers)
        elif travelling:
            task = travelling.pop(chance.randrange(len(travelling)))
            travelling += [task] * (fate == "twice")
            if fate == "paused":
                keep = chance.randrange(task.count or 3)
                scheduler.receive(world.report(task, keep, outcome="paused"), now)
            elif fate != "lost":
                keep = chance.randrange(3) if fate == "cut" else None
                scheduler.receive(world.report(task, keep), now)
    assert job.failure is None
    assert answer(job.view(Status.RUNNING, now)) == expected(request_)


def test_a_census_resumes_in_either_round(world):
    question = CensusQuery(4, seed=1, method="sample", total_error=0.01)
    spec = replace(world.job(LONG).spec, question=CensusQuestion(question))
    job = world.job(LONG, spec=spec)
    while not job.done:
        scheduler = scheduler_of([job], beat("a"))
        for sent in list(scheduler.assign(0)):
            scheduler.receive(world.report(sent.task), 0)
        job = world.job(LONG, job.progress(), spec)
    assert len(job.queries) > len(question.queries())
    local = run_census(world.catalog.open(spec.graph_version), question)
    assert job.view(Status.RUNNING, 0)["shapes"] == local.to_dict()["shapes"]


def test_huge_jobs_share_the_cores_and_leave_room_for_a_new_one(world):
    huge = [world.job(ENDLESS), world.job(ENDLESS)]
    scheduler = scheduler_of(huge, beat("a", cores=4))
    for _ in range(4):
        for sent in list(scheduler.sent.values()):
            scheduler.receive(world.report(sent.task, seconds=0.1), 0)
        list(scheduler.assign(0))
    assert [job.tasks_out for job in huge] == [3, 3]

    scheduler.add(small := world.job(QUERIES[0]), 0)
    assert [sent.job for sent in scheduler.assign(0)] == [small]


def test_a_burst_of_new_jobs_leaves_a_slot_for_the_next(world):
    scheduler = scheduler_of([world.job(ENDLESS) for _ in range(30)], beat("a"))
    assert len(list(scheduler.assign(0))) == 9

    small = world.job(QUERIES[0])
    small.accepted = 0.1
    scheduler.add(small, 0.1)
    assert [sent.job for sent in scheduler.assign(0.1)] == [small]


def test_many_workers_that_die_together_count_as_one_crash(world):
    job = world.job(ENDLESS)
    workers = [beat(f"w{number}", cores=1) for number in range(8)]
    scheduler = scheduler_of([job], *workers)
    while len(scheduler.sent) < len(workers):
        for sent in list(scheduler.sent.values()):
            scheduler.receive(world.report(sent.task), 0)
        list(scheduler.assign(0))
    assert all(worker.tasks for worker in scheduler.fleet.usable)
    for gone in range(1, len(workers) + 1):
        scheduler.observe(workers[gone:], set(), gone / 10)
        list(scheduler.assign(gone / 10))
    assert (len(job.queries[0].faults.crashes), job.failure) == (1, None)


def test_one_broken_worker_does_not_fail_a_job(world):
    job = world.job(QUERIES[0])
    scheduler = scheduler_of([job], beat("broken"), beat("sound"))
    (first,) = scheduler.assign(0)
    scheduler.receive(world.report(first.task, 0, outcome="failed", reason="bad memory"), 0)
    (second,) = scheduler.assign(1)
    assert (first.worker.name, second.worker.name, job.failure) == ("broken", "sound", None)


def test_a_worker_that_always_garbles_its_partials_fails_the_job_after_three_tries(world):
    job = world.job(QUERIES[0])
    scheduler = scheduler_of([job], beat("a"))
    for now in range(3):
        assert job.failure is None
        (sent,) = scheduler.assign(now)
        scheduler.receive(world.report(sent.task, partials=[["nonsense"]]), now)
    assert job.failure == "Batch 0 failed 3 times: its worker sent a malformed partial."


def test_another_builds_partials_and_progress_are_never_folded(world, monkeypatch):
    job = world.job(LONG)
    scheduler = scheduler_of([job], beat("a"))
    (sent,) = scheduler.assign(0)
    scheduler.receive(world.report(sent.task, task="theirs", fingerprint="another"), 0)
    assert job.queries[0].tally.next_index == 0

    scheduler.receive(world.report(sent.task), 0)
    progress = job.progress()
    assert world.job(LONG, progress).queries[0].tally.next_index == 3
    monkeypatch.setattr("agis_services.aggregator.active_job.fingerprint", lambda: "upgraded")
    assert world.job(LONG, progress).queries[0].tally.next_index == 0
