"""The scripts of the feeds, against a real server and with no service running."""

import json
import os
import re
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import msgpack
import pytest
import redis

from agis_core.catalog.catalog import GraphLine
from agis_core.catalog.entry import Lineage
from agis_core.estimate.fingerprint import fingerprint
from agis_services.connector.status import read_delivery
from agis_services.feeds.accepting import Receipt, arguments
from agis_services.feeds.states import feed_states
from agis_services.feeds.watches import encoded
from agis_services.ingester.trimming import Trimmer
from agis_services.jobstore.ledger import Ledger
from agis_services.supervisor.embedded import embedded_redis
from agis_services.supervisor.process import stop_all
from agis_workers.shared import keys
from agis_workers.shared import lua as scripts
from agis_workers.shared.connection import connect
from agis_workers.shared.feed import Item, MatchTask
from agis_workers.shared.lua import lua
from agis_workers.shared.messages import Heartbeat
from agis_workers.shared.publishing import EncodedAlert, ItemOutcome, Publisher
from agis_workers.shared.settings import Settings
from tests.pipeline.cluster import eventually

# Redis 7.2.0 to 7.2.4 spoil only round numbers. This spoils them all.
SPOILS_NUMBERS = """
local redis = {pcall = function(...)
    local words = {...}
    for i, word in ipairs(words) do
        if type(word) == 'number' then words[i] = string.format('%e', word) end
    end
    return redis.pcall(unpack(words))
end}
"""


@pytest.fixture(scope="module")
def started(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    process, url = embedded_redis(folder / "url", os.environ.get("AGIS_TEST_REDIS"))
    process.start()
    with connect(url) as client:
        eventually(client.ping)
        yield client
    stop_all([process])


@pytest.fixture
def server(started):
    started.flushall()
    return started


def test_no_script_leaves_it_to_redis_to_write_a_number(server):
    sources = Path(scripts.__file__).parent.rglob("*.lua")
    assert [path.name for path in sources if re.search(r"redis.p?call", path.read_text())] == [
        "prelude.lua"
    ]
    trim = lua("ingester/trim_folded").replace("\n", SPOILS_NUMBERS, 1)
    server.eval(trim, 0, "g", "1-0", 100_000_000)
    assert server.hget(keys.FEED + "g", "folded") == b"100000000"


def test_a_feed_says_what_its_payments_would_wait_for(server):
    server.zadd(keys.FEEDS, {"g": 0})
    own = {"worker": "w", "host": "h", "pid": 1, "cores": 1, "slots": 1, "tasks": []}

    def reason(**state):
        if state:
            server.eval(lua("workers/beat"), 0, "w", 60_000, Heartbeat(**own, **state).pack())
        return feed_states(server)[0].reason

    assert "`agis ingester`" in reason()
    server.set(keys.INGESTER, "it")
    assert "`agis worker`" in reason()
    assert "another build" in reason(fingerprint="other", accepting=True)
    assert "compiles the kernels" in reason(fingerprint=fingerprint(), accepting=False)
    assert reason(fingerprint=fingerprint(), accepting=True) is None


def accept(server, graph, payments, key=None, block=b"block"):
    """As the API does, and the task that the ingester would make of it."""
    line = GraphLine(SimpleNamespace(name=graph), Lineage())
    receipt = Receipt.of(graph, key)
    values = arguments(line, receipt, None, Settings())
    values[7], values[11] = payments, block
    if server.eval(lua("feeds/accept"), 0, *values) == b"full":
        return None
    (entry,) = server.xrevrange(keys.PENDING + graph, count=1)
    items = [list(Item.of(*entry))]
    return MatchTask(id=receipt.key, graph=graph, items=items, watches="{}", keep_alerts=10**6)


def raised(task, watches=("a", "b", "c"), size=0):
    item = Item._make(task.items[0])
    for sequence in range(item.sequence - item.payments + 1, item.sequence + 1):
        for watch in watches:
            yield EncodedAlert(
                sequence, watch, f'["{task.graph}",{sequence},"{watch}"]'.ljust(size), False
            )


def publish(server, task, alerts=None):
    """How the task ended."""
    alerts = raised(task) if alerts is None else alerts
    Publisher(server).publish(task, {task.items[0][0]: ItemOutcome()}, alerts)
    return server.xrevrange(keys.MATCHED, count=1)[0][1][b"ending"].decode()


def published(server):
    return [fields[b"alert"].decode() for _, fields in server.xrange(keys.ALERTS)]


def texts(*tasks):
    return [alert.json for task in tasks for alert in raised(task)]


def killed_after(count, alerts):
    yield from islice(alerts, count)
    raise SystemExit


def test_a_task_that_is_cut_short_goes_on_after_its_last_alert(server):
    task = accept(server, "g", 1500)
    for count in (1100, 500, 2100):
        with pytest.raises(SystemExit):
            publish(server, task, killed_after(count, raised(task)))
        assert server.hget(keys.FEED + "g", "matched") is None
    assert 1100 < server.xlen(keys.ALERTS) < 2100
    for _ in range(2):
        assert publish(server, task) == "done"
        assert published(server) == texts(task)
    assert server.hget(keys.RECEIPT + task.id, "alerts") == b"4500"


def test_a_task_that_another_run_overtakes_doubles_nothing(server):
    task = accept(server, "g", 1500)

    def overtaken():
        yield from islice(raised(task), 1500)
        with pytest.raises(SystemExit):
            publish(server, task, killed_after(3500, raised(task)))
        yield from islice(raised(task), 1500, None)

    assert [publish(server, task, overtaken()), publish(server, task)] == ["returned", "done"]
    assert published(server) == texts(task)


def test_few_alerts_wait_in_redis_for_their_turn_and_many_are_returned(server):
    first, *small, large = (accept(server, "g", size) for size in (1, *[300] * 4, 500))
    assert [publish(server, task) for task in (large, *small)] == ["returned", *["done"] * 4]
    assert published(server) == []
    assert publish(server, first) == publish(server, large) == "done"
    assert published(server) == texts(first, *small, large)
    assert not server.exists(keys.EARLY + "g", keys.DROPPED)


def test_the_outcomes_that_wait_are_bounded_in_bytes(server):
    _, *later = (accept(server, "g", 1) for _ in range(36))
    endings = [publish(server, task, raised(task, "a", 1 << 20)) for task in later]
    assert endings == ["done"] * 31 + ["returned"] * 4


def test_no_script_adds_or_drops_more_than_a_chunk(server):
    first, *later = (accept(server, "g", size) for size in (2000, *[300] * 8))
    for task in later:
        publish(server, task)
    lengths, publisher = [0], Publisher(server)
    script = publisher._script

    def noting(args):
        reply = script(args=args)
        lengths.append(server.xlen(keys.ALERTS))
        return reply

    publisher._script = noting
    for task in (first, accept(server, "g", 1).model_copy(update={"keep_alerts": 100})):
        publisher.publish(task, {task.items[0][0]: ItemOutcome()}, raised(task))
    assert (max(lengths), lengths[-1]) == (3 * 4400, 100)
    assert max(abs(after - before) for before, after in pairwise(lengths)) <= 2000
    assert server.hget(keys.DROPPED, keys.ALERTS) == b"%d" % (3 * 4401 - 100)


def test_what_the_last_release_left_half_done_is_published_once(server):
    old = {"format": 1, "follows": "0-0", "watch": "a", "alert": "old"}
    last = server.xadd(keys.ALERTS, old)
    first, second = accept(server, "g", 1), accept(server, "g", 1)
    outcome = {"alerts": [alert[1:] for alert in raised(second)], "repeats": 0, "answer": ""}
    server.hset(keys.EARLY + "g", second.items[0][0], msgpack.packb(outcome, use_bin_type=False))
    for task in (first, second):
        publish(server, task)
    assert published(server) == ["old", *texts(first, second)]
    assert server.xrange(keys.ALERTS)[1][1][b"follows"] == last
    assert not server.exists(keys.EARLY + "g")


def trim(server, **settings):
    """Until the ingester finds nothing more to do."""
    with patch("time.sleep", side_effect=StopIteration), suppress(StopIteration):
        trimmer = Trimmer(server, None, Settings(**settings))
        while True:
            trimmer.step()


def test_large_alerts_and_payments_are_bounded_in_bytes(server):
    trim(server, max_stream_size="1M")
    task = accept(server, "g", 100)
    publish(server, task, raised(task, size=10_000))
    assert 95 < server.xlen(keys.ALERTS) < 105
    accepted = [accept(server, "h", 1, block=bytes(500_000)) is not None for _ in range(6)]
    assert accepted == [True] * 4 + [False] * 2
    assert feed_states(server)[1].backlog_percent == 95


def test_large_results_are_bounded_in_bytes_and_their_jobs_go_with_them(server):
    ledger = Ledger(server, Settings(max_stream_size="1M"))
    assert ledger.elect()
    for job in map(str, range(30)):
        server.zadd(keys.LIVE, {job: 0})
        ledger.finish(job, "exact", bytes(100_000), None, bool)
    ledger.exchange()
    kept = server.xlen(keys.RESULTS), server.zcard(keys.ENDED), len(server.keys(keys.JOB + "*"))
    assert kept == (10, 10, 10)


def test_large_receipts_are_bounded_in_bytes(server):
    for task in [accept(server, "g", 1) for _ in range(30)]:
        Publisher(server).publish(task, {task.items[0][0]: ItemOutcome(answer="x" * 100_000)})
    trim(server, max_stream_size="1M")
    assert 10 <= len(server.keys(keys.RECEIPT + "*")) == server.zcard(keys.RECEIPTS) < 30
    assert 900_000 < int(server.hget(keys.RECEIPT_BYTES, "total")) <= 1 << 20


def test_watches_are_bounded_in_bytes(server):
    watch = encoded("g", {"where": "x" * 1_000_000})
    replies = [server.eval(lua("feeds/change_watch"), 0, n, 200, n, watch) for n in range(18)]
    assert replies == [b""] * 16 + [b"full"] * 2


def test_old_alerts_go_though_no_new_one_comes_and_the_last_stays(server):
    adding = server.pipeline()
    for at in range(1, 5001):
        adding.xadd(keys.ALERTS, {"alert": at}, id=at)
    adding.execute()
    trim(server)
    assert published(server) == ["5000"]


def add_alerts(server, *times):
    for at in times:
        server.xadd(keys.ALERTS, {"alert": at}, id=at)


def report_sinks(server, *names, written=0, problem=None):
    report = {"problem": problem, "sources": [], "sinks": [{"name": name} for name in names]}
    server.eval(lua("connector/report"), 0, json.dumps(report), written, *names)


def settle(server, sink, last):
    """Returns its cursor."""
    cursor = server.hget(keys.SINK + sink, "cursor")
    server.eval(lua("connector/settle"), 0, sink, cursor, last, 1, 0)
    return server.hget(keys.SINK + sink, "cursor").decode()


def test_old_alerts_stay_until_every_sink_has_had_them(server):
    report_sinks(server, "quick", "slow")
    add_alerts(server, 1, 2, 3, 4)
    settle(server, "quick", "4-0")
    settle(server, "slow", "2-0")
    trim(server)
    assert published(server) == ["2", "3", "4"]
    report_sinks(server, problem="It restarted with a wrong file.")
    trim(server)
    assert published(server) == ["2", "3", "4"]
    report_sinks(server, "quick")
    trim(server)
    assert published(server) == ["4"]


def test_a_sink_is_never_ahead_of_the_alerts_that_a_slower_clock_may_yet_number(server):
    report_sinks(server, "first", written=50)
    assert settle(server, "first", "60-0") == "0-1"  # it was read from the old primary
    add_alerts(server, 10, 20)
    report_sinks(server, "second", written=50)
    assert settle(server, "second", "60-0") == "20-0"
    add_alerts(server, 30, 70)
    assert [settle(server, "second", last) for last in ("60-0", "30-0")] == ["20-0", "30-0"]
    server.xtrim(keys.ALERTS, 1, approximate=False)
    assert settle(server, "first", "10-0") == "10-0"  # it was only trimmed meanwhile


@pytest.mark.parametrize(
    ("graphs", "watches", "words"),
    [
        (None, None, "None"),
        (["g", "h"], ["rings", "fans"], "None"),
        (None, ["rings", "fnas"], "the watch fnas, and there is none"),
        (["g"], ["fans"], "fans is of h, which is not among"),
        (["g", "hh"], None, "the graph hh, which has no watch"),
        (["g", "h"], ["rings"], "the graph h, which has no watch"),
    ],
)
def test_a_sink_that_names_what_can_never_alert_is_in_trouble(server, graphs, watches, words):
    server.hset(keys.WATCHES, mapping={"rings": encoded("g", {}), "fans": encoded("h", {})})
    sink = {"name": "s", "trouble": None, "graphs": graphs, "watches": watches}
    server.set(keys.CONNECTORS, json.dumps({"problem": None, "sources": [], "sinks": [sink]}))
    assert words in str(read_delivery(server.eval(lua("connector/states"), 0)).sinks[0].trouble)


def test_no_queue_is_left_for_a_worker_that_is_forgotten(server):
    server.eval(lua("ingester/send"), 0, "gone", "task")
    assert server.keys() == []


@pytest.mark.parametrize("prefix", [keys.PENDING, keys.PAYMENTS, keys.FEED])
def test_a_key_of_the_wrong_type_is_named_and_nothing_is_half_accepted(server, prefix):
    server.set(prefix + "g", "text")
    with pytest.raises(redis.ResponseError, match=f"{prefix}g is of the wrong type"):
        accept(server, "g", 1)
    assert server.keys() == [f"{prefix}g".encode()]
