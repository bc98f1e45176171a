"""Jobs and payments under random faults: python -m tests.pipeline.chaos, or `make chaos`.

The seed fixes the jobs and the faults, but not the moments at which the faults strike.
"""

import argparse
import random
import re
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import msgpack

from agis_core.errors import AgisError
from agis_workers.shared import keys
from tests.pipeline import chaos_backup, chaos_connectors, chaos_payments
from tests.pipeline.broker import Broker
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.graphs import LONG, QUERIES, add_graphs, answer, local_answer
from tests.pipeline.receiver import Receiver

CALLERS = 4
JOB_SECONDS = 120
MOST_JOBS = 20_000
FLAPS = 3


class Outcome(NamedTuple):
    jobs: int
    faults: Counter
    lost: list
    different: list
    not_published_once: list
    stalls: dict  # by fault, the most seconds from its end to the next result
    slowest_job: float  # seconds; undisturbed, each takes a fraction of one
    audit: chaos_payments.Audit | None


def steal_a_task(cluster, seconds=5):
    """Take a task from a worker's queue, as a dropped connection would."""
    queues = [keys.TASKS + name.decode() for name in cluster.redis.hkeys(keys.WORKERS)]
    tries = range(round(seconds / 0.5)) if queues else ()
    return any(cluster.redis.brpop(queues, timeout=0.5) for _ in tries)


def replay_and_garble_reports(cluster, chance):
    """Overhear some reports, then send them again: shuffled, twice, and damaged."""
    heard, cursor = [], "$"
    give_up = time.monotonic() + 3
    while len(heard) < 4 and time.monotonic() < give_up:
        for _, entries in cluster.redis.xread({keys.INBOX: cursor}, block=100):
            cursor = entries[-1][0]
            heard += [fields[b"report"] for _, fields in entries if b"report" in fields]
    damaged = [b"", b"\xc1", chance.randbytes(40), msgpack.packb({"version": 99})]
    for packed in heard:
        report = msgpack.unpackb(packed, strict_map_key=False)
        changes = [{"partials": [["not a partial"]]}, {"place": 999}, {"partials": None}]
        damaged += [packed[:-1], *(msgpack.packb(report | change) for change in changes)]
    messages = heard * 2 + damaged
    chance.shuffle(messages)
    for message in messages:
        cluster.redis.xadd(keys.INBOX, {"report": message})


def _signalling(number, victims):
    def fault(cluster, chance):
        for process in victims(cluster, chance):
            process.send(number)
            if number != signal.SIGSTOP:
                process.wait()
        # A freeze lasts either side of the lease.
        longest = 1.6 * cluster.settings["lease_seconds"] if number == signal.SIGSTOP else 0.5
        time.sleep(chance.uniform(0, longest))

    return fault


def _fill_redis(cluster, chance):
    """With ballast: under a tiny limit the streams would rightly shrink to their share of it."""
    cluster.redis.setrange("ballast", size := 256 << 20, "x")
    cluster.redis.config_set("maxmemory", size)
    time.sleep(chance.uniform(0.2, 1))
    cluster.redis.config_set("maxmemory", 0)
    cluster.redis.delete("ballast")


def _flapping(link_name):
    def fault(cluster, chance):
        """Partitions either side of the lease, with too little time between them to settle."""
        lease = cluster.settings["lease_seconds"]
        for _ in range(FLAPS):
            with getattr(cluster, link_name).cut():
                time.sleep(chance.uniform(0.5, 1.5) * lease)
            time.sleep(chance.uniform(0, 0.3) * lease)

    return fault


def _a_worker(cluster, chance):
    return [chance.choice(cluster.workers)]


def _the_leader(cluster, _):
    return [cluster.leader()]


FAULTS = {
    "kill a worker": _signalling(signal.SIGKILL, _a_worker),
    "kill every worker": _signalling(signal.SIGKILL, lambda cluster, _: cluster.workers),
    "kill the leader": _signalling(signal.SIGKILL, _the_leader),
    "kill both aggregators": _signalling(signal.SIGKILL, lambda cluster, _: cluster.aggregators),
    "kill the API": _signalling(signal.SIGKILL, lambda cluster, _: [cluster.api]),
    "kill Redis": _signalling(signal.SIGKILL, lambda cluster, _: [cluster.server]),
    "freeze a worker": _signalling(signal.SIGSTOP, _a_worker),
    "freeze the leader": _signalling(signal.SIGSTOP, _the_leader),
    "freeze Redis": _signalling(signal.SIGSTOP, lambda cluster, _: [cluster.server]),
    "drain a worker": _signalling(signal.SIGTERM, _a_worker),
    "drain the leader": _signalling(signal.SIGTERM, _the_leader),
    "fill Redis": _fill_redis,
    "fail over to a replica": lambda cluster, _: cluster.fail_over(),
    "cut the workers off, again and again": _flapping("worker_link"),
    "cut the API and the aggregators off, again and again": _flapping("link"),
    "drop every connection": lambda cluster, _: cluster.redis.client_kill_filter(_type="normal"),
    "lose a task": lambda cluster, _: steal_a_task(cluster),
    "replay and garble reports": replay_and_garble_reports,
}


def run(cluster, data_dir, *, jobs, faults, seed, kinds=FAULTS, feeder=None):
    """Keep jobs coming until both numbers are reached, then check every one of them.

    If the cluster has an ingester, payments are streamed meanwhile. A feeder runs beside that.
    """
    chance = random.Random(seed)
    payer = chaos_payments.Payer(cluster, data_dir, seed) if cluster.ingesters else None
    middling = [LONG | {"epsilon": 3 * LONG["epsilon"], "seed": seed + n} for n in range(8)]
    requests = chance.choices(QUERIES + middling, k=MOST_JOBS)
    # Whole shuffled rounds, so that a long enough run has every fault.
    rounds = (chance.sample(list(kinds), len(kinds)) for _ in range(faults))
    plan = [name for names in rounds for name in names][:faults]
    already = len(cluster.published())
    calm = threading.Event()
    turns = iter(enumerate(requests))

    def call():
        asked = []
        while (turn := next(turns, None)) and (turn[0] < jobs or not calm.is_set()):
            accepted = cluster.client.submit(**turn[1])
            asked.append((turn[1], accepted.id, _ending(cluster, accepted.id)))
        return asked

    with ThreadPoolExecutor(CALLERS + 2) as pool:
        paying = payer and pool.submit(payer.pay_until, calm)
        feeding = feeder and pool.submit(feeder.feed_until, calm)
        callers = [pool.submit(call) for _ in range(CALLERS)]
        try:
            stalls = []
            for name in plan:
                if feeder:
                    feeder.await_delivery()
                stalls.append((name, _strike(cluster, name, kinds[name], chance)))
        finally:
            calm.set()
    for each in filter(None, (paying, feeding)):
        each.result()
    asked = [each for caller in callers for each in caller.result()]
    results = cluster.published()[already:]
    published = Counter(job["id"] for job in results)
    accepted = Counter(job_id for _, job_id, _ in asked)
    # The faults that strike in a compaction submit jobs of their own, to bring it about.
    accepted.update({job["id"] for job in results if job["graph"] == "stream"})
    ended = [(request, job) for request, _, job in asked if not isinstance(job, str)]
    return Outcome(
        jobs=len(asked),
        faults=Counter(plan),
        lost=[job for *_, job in asked if isinstance(job, str)],
        different=[
            job.fields
            for request, job in ended
            if answer(job.fields) != local_answer(data_dir, request)
        ],
        not_published_once=list((published - accepted) + (accepted - published)),
        stalls={name: max(s for n, s in stalls if n == name) for name in plan},
        slowest_job=max((job.result.seconds for _, job in ended), default=0),
        audit=payer and payer.audit(),
    )


def _ending(cluster, job_id):
    """The ended job, or why its caller did not get it."""
    try:
        job = cluster.client.wait(job_id, JOB_SECONDS)
    except AgisError as error:
        return f"{job_id}: {error!r}"
    return job if job.ended else f"{job_id}: still {job.status} after {JOB_SECONDS} s"


def _strike(cluster, name, fault, chance):
    """One fault and its repair. The next may come before the parts have finished starting."""
    time.sleep(chance.uniform(0, 0.5))
    print(f"{time.strftime('%H:%M:%S', time.gmtime())} {name}", file=sys.stderr)  # as the logs
    fault(cluster, chance)
    cluster.revive()
    repaired = time.monotonic()
    ended = eventually(lambda: [cluster.redis.xlen(keys.RESULTS)])[0]
    eventually(lambda: cluster.redis.xlen(keys.RESULTS) > ended, JOB_SECONDS)
    return time.monotonic() - repaired


def main():
    broker = Broker()
    kinds = FAULTS | chaos_payments.FAULTS | chaos_backup.FAULTS | chaos_connectors.faults(broker)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=200, help="at least this many")
    parser.add_argument("--faults", type=int, default=2 * len(kinds))
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--lease", type=float, default=5, help="AGIS_LEASE_SECONDS")
    parser.add_argument("--folder", type=Path, help="a new one, to keep the logs and the data in")
    parser.add_argument("--only", default="", help="the faults whose names match this expression")
    given = parser.parse_args()
    kinds = {name: fault for name, fault in kinds.items() if re.search(given.only, name)}
    with tempfile.TemporaryDirectory() as temporary, broker, Receiver() as receiver:
        scratch = given.folder or temporary
        data_dir = add_graphs(Path(scratch) / "data")
        parts = {"workers": 2, "aggregators": 2, "linked": True, "lease_seconds": given.lease}
        with Cluster(scratch, data_dir, **parts, **chaos_payments.SETTINGS) as cluster:
            cluster.add_connector()
            cluster.add_connector()
            feeder = chaos_connectors.Feeder(cluster, broker, receiver, given.seed)
            amounts = {"jobs": given.jobs, "faults": given.faults, "seed": given.seed}
            outcome = run(cluster, data_dir, **amounts, kinds=kinds, feeder=feeder)
            fed = feeder.audit()
    for name, times in sorted(outcome.faults.items()):
        print(f"{times:4} x {name}: the next result within {outcome.stalls[name]:.1f} s")
    print(f"{outcome.jobs} jobs under {outcome.faults.total()} faults")
    print(f"slowest job, faults included: {outcome.slowest_job:.1f} s")
    wrong = {name: getattr(outcome, name) for name in ("lost", "different", "not_published_once")}
    for name, jobs in wrong.items():
        print(f"{name.replace('_', ' ')}: {len(jobs)}", *jobs, sep="\n  ")
    audit = outcome.audit
    print(f"{audit.payments:,} payments and {audit.alerts:,} alerts")
    print(f"{audit.folds} folds ended, and {audit.folds_cut_short} were cut short")
    print(
        *audit.wrong or ["Each payment was folded once, and each alert published once."], sep="\n"
    )
    print(f"from Kafka, {fed.payments:,} payments, {fed.bad} bad ones and {fed.alerts:,} alerts")
    print(f"{fed.calls:,} calls of the webhook, and {fed.repeats} repeats to it and the topic")
    print(*fed.wrong or ["Each was taken once, and each alert delivered under one id."], sep="\n")
    sys.exit(1 if any(wrong.values()) or audit.wrong or fed.wrong else 0)


if __name__ == "__main__":
    main()
