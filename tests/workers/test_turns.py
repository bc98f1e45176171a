import threading
import time
from concurrent.futures import ThreadPoolExecutor

from agis_workers.shared.fairness import Priority
from agis_workers.turns import Turns


def test_jobs_that_never_end_take_turns_and_never_exceed_the_cores():
    cores, computing, crowds = Turns(2), set(), []
    served, everyone_served = set(), threading.Event()

    def task(name):
        give_up = time.monotonic() + 20
        with cores.hold(name, Priority.USUAL, seconds=name) as give_way:
            while not everyone_served.is_set() and time.monotonic() < give_up:
                computing.add(name)
                served.add(name)
                time.sleep(0.001)
                crowds.append(len(computing))
                computing.remove(name)
                if len(served) == 6:
                    everyone_served.set()
                give_way()

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(task, range(6)))
    assert everyone_served.is_set()
    assert max(crowds) == 2


def test_only_a_task_in_a_hurry_passes_one_that_cannot_give_way():
    core, ran = Turns(1), []

    def task(priority):
        with core.hold(priority.name, priority, seconds=0):
            ran.append(priority)

    with ThreadPoolExecutor(2) as pool, core.hold("planning", Priority.USUAL, seconds=9):
        pool.submit(task, Priority.USUAL)
        pool.submit(task, Priority.NEW).result(timeout=20)
        assert ran == [Priority.NEW]
    assert ran == [Priority.NEW, Priority.USUAL]


def test_planning_gives_way_to_other_jobs_and_never_leaves_its_own_waiting_on_a_core():
    core, plan, ran = Turns(1), threading.Lock(), []

    def task(job):
        with core.hold(job, Priority.USUAL, seconds=0):
            if job == "other" or plan.acquire(timeout=5):
                ran.append(job)

    with (
        ThreadPoolExecutor(2) as pool,
        core.hold("own", Priority.USUAL, seconds=9) as give_way,
        plan,
    ):
        pool.submit(task, "own")
        other, give_up = pool.submit(task, "other"), time.monotonic() + 20
        while not other.done() and time.monotonic() < give_up:
            time.sleep(0.002)
            give_way(is_planning=True)
        assert ran == ["other"]
    assert ran == ["other", "own"]
