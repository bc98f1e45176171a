import json
import subprocess
import time
from collections import Counter
from contextlib import suppress
from decimal import Decimal

import pytest

from agis_core import count
from agis_core.catalog.catalog import Catalog
from agis_services.client import InputError, MissedAlertsError
from agis_services.supervisor.process import AGIS
from agis_workers.shared import keys
from agis_workers.shared.chores import TIDY_SECONDS
from tests.pipeline import chaos, chaos_payments
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.graphs import add_graphs
from tests.pipeline.streams import WATCHES, Stream, gists
from tests.services.running import agis

BACKLOG = 3000
HISTORY = (
    "id,payer,payee,amount,time\np1,ann,bob,10.5,2026-03-01T09:00\np2,bob,cy,9,2026-03-01T10:00\n"
)


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    settings = {"fold_seconds": 0.5, "max_backlog": BACKLOG}
    with Cluster(folder, folder / "data", workers=2, ingesters=1, **settings) as cluster:
        cluster.data_dir = folder / "data"
        yield cluster
        assert "Traceback" not in cluster.log_text()


@pytest.fixture
def tiny(live, request, tmp_path, monkeypatch):
    """The name of a new graph in which Cy has yet to pay Ann, and of its watch for rings."""
    name = request.node.name[5:40]
    (tmp_path / "history.csv").write_text(HISTORY)
    Catalog(live.data_dir).add(name, tmp_path / "history.csv")
    live.client.watch(name, name, "ring-3", order="flow", within="1d")
    monkeypatch.setenv("AGIS_URL", live.url)
    monkeypatch.setenv("AGIS_DATA_DIR", str(live.data_dir))
    monkeypatch.setenv("AGIS_REDIS_URL", live.redis_url)
    yield name
    with suppress(InputError):  # or its folds would hold up the next test's
        Catalog(live.data_dir).remove(name)


def paid(id_, payer="cy", payee="ann", amount=8, time="2026-03-01T11:00"):
    return {"id": id_, "payer": payer, "payee": payee, "amount": amount, "time": time}


def await_folds(cluster, graph):
    def is_folded():
        feed = cluster.client.feed(graph)
        return feed["folded"] == feed["accepted"] and not feed["incoming"]

    eventually(is_folded, 120)


def test_alerts_add_up_across_folds_and_the_last_version_is_the_whole(live):
    stream = Stream("bank", live.data_dir, payments=75_000, history=66_000)  # it grows by deltas
    client, replied = live.client, []
    stream.watch(client)
    for at in range(0, len(stream.payments), 500):
        batch = stream.payments[at : at + 500]
        sent = client.send("bank", batch, wait=60, key=f"bank-{at}")
        assert (sent.accepted, sent.first) == (len(batch), at + 1)
        assert client.send("bank", batch, wait=60, key=f"bank-{at}") == sent
        replied += sent.alerts
        if at in (500, 2500):
            await_folds(live, "bank")
        if at == 500:
            assert client.submit("bank", "a->b", per="payments", wait=120).result.estimate == 67_000
    assert stream.published(client) == replied
    assert gists(replied) == stream.alerts_of(stream.payments)
    before, after = stream.graph_with([]), stream.graph_with(stream.payments)
    for name, watch in WATCHES.items():
        old, new = (count(graph, **watch, method="exact").estimate for graph in (before, after))
        assert sum(a.matches for a in replied if a.watch == f"bank-{name}") == new - old > 0

    await_folds(live, "bank")
    eventually(lambda: len(live.events("compacted")) >= 2, 120)  # for the job, and for a tenth
    assert stream.version() == after.version
    assert live.redis.xlen(keys.PAYMENTS + "bank") == live.redis.xlen(keys.PENDING + "bank") == 0
    assert client.submit("bank", "ring-3", wait=60).fields["streamed"] == len(stream.payments)
    metrics, alerts = live.metrics(), Counter(alert.watch for alert in replied)
    assert metrics["agis_payments_total{bank}"] == len(stream.payments)
    assert metrics["agis_folds_total{bank}"] >= 3 and metrics["agis_ingester"] == 1
    assert metrics["agis_unfolded_payments{bank}"] == metrics["agis_alert_lag_seconds{bank}"] == 0
    assert {name: metrics[f"agis_alerts_total{{exact,{name}}}"] for name in alerts} == alerts


def test_an_alert_shows_its_payments_with_every_digit(live, tiny):
    (alert,) = live.client.send(
        tiny, paid("p3", amount=Decimal("0.100000000000000001")), wait=60
    ).alerts
    assert (alert.watch, alert.graph, alert.matches, alert.at_least) == (tiny, tiny, 1, False)
    assert alert.payment == paid("p3", amount="0.100000000000000001", time="2026-03-01T11:00:00")
    (example,) = alert.examples
    assert example["accounts"] == {"a": "ann", "b": "bob", "c": "cy"}
    assert [payment["id"] for payment in example["payments"]] == ["p1", "p2", "p3"]


def test_a_retry_adds_nothing_by_its_key_or_by_its_ids(live, tiny):
    send = live.client.send
    assert len(send(tiny, [paid("p3"), paid("p3")], wait=60, key="k").alerts) == 1
    with pytest.raises(InputError, match="other payments"):
        send(tiny, paid("p4"), key="k")
    for _ in range(2):
        again = send(
            tiny, [paid("p3"), paid("p1", "ann", "bob", 10.5, "2026-03-01T09:00")], wait=60
        )
        assert (again.repeats, again.alerts) == (2, [])
        await_folds(live, tiny)
    assert live.client.submit(tiny, "a->b", per="payments", wait=60).result.estimate == 3


def test_a_known_id_with_other_values_is_refused_or_else_reported_and_kept(live, tiny, tmp_path):
    send, known = live.client.send, paid("p2", "bob", "cy", "9.00", "2026-03-01T10:00")
    for payments in ([paid("p3"), known | {"amount": 9.5}], [paid("p3"), paid("p3", amount=7)]):
        with pytest.raises(InputError, match=r"payments\[1\] has the id 'p.' .* amount differs"):
            send(tiny, payments)
    live.remove(*live.ingesters)  # so that p3 is not folded
    send(tiny, paid("p3"))
    mixed = [known | {"payee": "dee"}, known, paid("p3", amount=7), paid("p4")]
    sent = send(tiny, mixed, skip_bad=True, key="k")
    assert (sent.accepted, list(sent.refused), sent.conflicts) == (3, [0], None)
    live.add_ingester()
    await_folds(live, tiny)
    time.sleep(2 * TIDY_SECONDS)  # until the API knows p3, which must not change a retry's reply
    sent = send(tiny, mixed, skip_bad=True, key="k", wait=60)
    assert (sent.accepted, list(sent.refused), sent.repeats) == (3, [0], 1)
    assert list(sent.conflicts) == [2]
    ((_, kept),) = live.redis.xrevrange(keys.REJECTED, count=1)
    assert json.loads(kept[b"payment"]) == paid("p3", amount="7", time="2026-03-01T11:00:00")
    assert (kept[b"id"], live.metrics()[f"agis_rejected_payments_total{{{tiny}}}"]) == (b"3", 1)
    assert live.client.submit(tiny, "a->b", per="payments", wait=60).result.estimate == 4

    live.redis.xadd(keys.INCOMING + tiny, paid("p1"))
    eventually(lambda: live.client.feed(tiny)["rejected"] == 2)
    send(tiny, paid("p5"))
    (file := tmp_path / "new.jsonl").write_text(json.dumps(paid("p5", amount=1)))
    run = agis("send", tiny, str(file))
    assert run.code == 2 and "Line 1 has the id" in run.err


def test_misdated_payments_drop_nothing_and_the_feed_says_so(live, tiny):
    assert agis("graph", "keep", tiny, "30d").code == 0
    with pytest.raises(InputError, match="in the future"):
        live.client.send(tiny, paid("p3", time="2099-03-01T09:00"))
    live.client.send(tiny, paid("p3", time="2026-05-01T09:00"))
    await_folds(live, tiny)
    assert live.client.submit(tiny, "a->b", per="payments", wait=60).result.estimate == 3
    eventually(lambda: live.client.feed(tiny)["overdue"] == 2)
    assert "Dropped 2 payments" in agis("graph", "keep", tiny, "30d").out


def test_a_bad_payment_is_refused_by_its_place_and_cause(live, tiny):
    bad = [paid("p4", amount="lots"), paid("p5", time="soon"), paid("p6", payer=""), {"id": "p7"}]
    reply = live.http.post(f"/v1/graphs/{tiny}/payments", json={"payments": [paid("p3"), *bad, 7]})
    assert reply.status_code == 422 and "payments[1] has 'lots' in amount" in reply.json()["detail"]
    assert [each["place"] for each in reply.json()["refused"]] == [1, 2, 3, 4, 5]
    assert live.client.feed(tiny)["accepted"] == 0
    sent = live.client.send(tiny, [*bad, paid("p3")], wait=60, skip_bad=True)
    assert (sent.accepted, list(sent.refused), len(sent.alerts)) == (1, [0, 1, 2, 3], 1)
    with pytest.raises(InputError, match="no graph"):
        live.client.send("nowhere", paid("p8"))


def test_another_system_writes_to_the_stream_and_its_bad_entries_are_set_aside(live, tiny):
    alerts, stream = live.client.alerts(), keys.INCOMING + tiny
    bad = [live.redis.xadd(stream, each) for each in (paid("p3", amount="x"), {"json": b"\xff{"})]
    live.redis.xadd(stream, paid("p4"))
    live.redis.xadd(stream, {"json": json.dumps(paid("p5", amount=7.25))})
    assert [next(alerts).payment["id"] for _ in range(2)] == ["p4", "p5"]
    rejected = [fields for _, fields in live.redis.xrange(keys.REJECTED)][-2:]
    assert [each[b"id"] for each in rejected] == bad and b"'x' in amount" in rejected[0][b"reason"]
    assert live.redis.xlen(stream) == 0 and live.client.feed(tiny)["rejected"] == 2


def test_an_entry_that_is_set_aside_is_whole_or_says_that_it_is_not(live, tiny):
    long, too_long = (paid("p3", amount="x" * size) for size in (5000, 70_000))
    for entry in (long, too_long):
        live.redis.xadd(keys.INCOMING + tiny, entry)
    eventually(lambda: live.client.feed(tiny)["rejected"] == 2)
    kept = [json.loads(fields[b"payment"]) for _, fields in live.redis.xrange(keys.REJECTED)[-2:]]
    assert (kept[0], list(kept[1])) == (long, ["truncated"])


def test_a_standing_count_says_that_its_last_days_pass_over_a_misdated_payment(live, tiny):
    live.client.send(tiny, paid("p3", time="2099-03-01T09:00"))
    await_folds(live, tiny)
    live.client.add_standing("lately", tiny, "a->b", per="payments", last_days=7)
    eventually(lambda: "lately includes 1 payment dated far" in agis("standing", "list").err)
    live.client.remove_standing("lately")


@pytest.mark.parametrize("payee", ["NaN", "-Infinity", '"x", "payee": "y"', "true", '"\\ud800"'])
def test_what_is_not_json_or_no_id_is_refused_on_every_way_in(live, tiny, tmp_path, payee):
    line = json.dumps(paid("p3", payee="?")).replace('"?"', payee)
    query = f'{{"graph": "{tiny}", "pattern": "ring-3", "at": {{"a": {payee}, "a": "ann"}}}}'
    for path, body in ((f"graphs/{tiny}/payments", f'{{"payments": [{line}]}}'), ("jobs", query)):
        headers = {"Content-Type": "application/json"}
        assert live.http.post(f"/v1/{path}", content=body, headers=headers).status_code == 422
    (file := tmp_path / "new.jsonl").write_text(line)
    assert "Sent 0 payments" in agis("send", tiny, str(file)).out
    before = live.client.feed(tiny)["rejected"]
    live.redis.xadd(keys.INCOMING + tiny, {"json": line})
    eventually(lambda: not live.client.feed(tiny)["incoming"])
    feed = live.client.feed(tiny)
    assert (feed["accepted"], feed["rejected"]) == (0, before + 1)


def test_the_client_makes_no_account_of_a_number_that_is_none(live, tiny):
    for payee in (float("nan"), float("inf"), Decimal("Infinity")):
        with pytest.raises(InputError):
            live.client.send(tiny, paid("p3", payee=payee))


def test_a_watch_applies_from_its_reply_until_it_is_removed(live, tiny):
    client = live.client
    client.send(tiny, paid("p3"))
    client.watch("later", tiny, "a->b", at={"a": "newcomer"}, per="payments")
    client.send(tiny, paid("p4", payer="newcomer"))
    client.unwatch("later")
    client.send(tiny, paid("p5", payer="newcomer"), wait=60)
    published = [a for a in client.alerts("0", follow=False) if a.graph == tiny]
    assert [(a.watch, a.payment["id"]) for a in published] == [(tiny, "p3"), ("later", "p4")]
    with pytest.raises(InputError, match="no column 'colour'"):
        client.watch("wrong", tiny, "ring-3", where="colour > 1")
    with pytest.raises(InputError, match="no watch"):
        client.unwatch("later")


def test_every_worker_is_ready_for_a_watch_before_its_first_payment(live, tiny):
    eventually(lambda: [each["graph"] for each in live.events("watches ready")].count(tiny) == 2)
    assert live.client.feed(tiny)["reason"] is None
    assert len(live.client.send(tiny, paid("p3"), wait=60).alerts) == 1


def test_a_fresh_count_sees_the_payments_accepted_up_to_now(live, tiny):
    live.client.send(tiny, [paid("p3", payee="dee"), paid("p4", payer="dee")])
    found = live.client.count_fresh(tiny, "ring-3..4", at={"a": "dee"})
    assert (found.matches, found.at_least, found.sequence) == (1, False, 2)
    assert live.client.count_fresh(tiny, "ring-4", at={"a": "nobody"}).matches == 0
    run = agis("submit", tiny, "fan-in-1+", "--at", "hub=dee", "--fresh")
    assert (run.code, run.out) == (0, "fan-in-1+: 1 (exact), up to payment 2\n")
    assert "needs an anchor" in agis("submit", tiny, "ring-3", "--fresh").err


def test_a_standing_count_moves_its_gauge_by_itself(live, tiny):
    assert (
        agis("standing", "add", "recent", tiny, "a->b", "--per", "payments", "--last", "2d").code
        == 0
    )

    def gauge():
        return live.metrics().get("agis_query_estimate{recent}")

    eventually(lambda: gauge() == 2)
    live.client.send(tiny, paid("p3"))
    eventually(lambda: gauge() == 3, 120)
    live.client.send(tiny, paid("p4", time="2026-03-09T11:00"))
    eventually(lambda: gauge() == 1, 120)
    assert "in the last 2d" in agis("standing", "list").out
    assert agis("standing", "remove", "recent").code == 0 and live.client.standing() == []


def test_the_commands_send_a_pipe_as_it_comes_and_show_the_alerts(live, tiny):
    assert (
        agis("watch", "add", tiny, tiny, "ring-3..6", "--order", "flow", "--within", "3d").code == 0
    )
    alerts = live.client.alerts()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*AGIS, "send", tiny, "-"], text=True, **pipes) as sender:
        print(json.dumps(paid("p3")), file=sender.stdin, flush=True)
        assert next(alerts).payment["id"] == "p3"
        out, err = sender.communicate(f"oops\n{json.dumps(paid('p4', amount='x'))}\n")
    assert (sender.returncode, out) == (2, f"Sent 1 payment to {tiny}, 2 refused.\n")
    assert "Line 2 is not JSON" in err and "Line 3 has 'x' in amount" in err
    shown = agis("alerts", "--watch", tiny).out
    assert "from cy to ann, completed 1 match\n  a=ann b=bob c=cy\n" in shown
    listed = {watch["name"]: watch for watch in agis("watch", "list", "--json").json}
    assert (listed[tiny]["pattern"], listed[tiny]["alerts"]) == ("ring-3..6", 1)


def test_a_file_that_is_sent_twice_with_a_key_is_added_once(live, tiny, tmp_path):
    (file := tmp_path / "new.csv").write_text(
        'payer;payee;amount;time;id\ncy;"a;b";1;2026-03-02;\ncy;"dee;1;2026-03-02;\ncy;eve;1;2026-03-02;\n'
    )
    for _ in range(2):
        run = agis("send", tiny, str(file), "--key", "monday")
        assert "Sent 2 payments" in run.out and "Line 3 has a stray quote" in run.err
    assert live.client.feed(tiny)["accepted"] == 2


def test_an_append_joins_the_stream_and_a_new_add_leaves_it_behind(live, tiny, tmp_path):
    send = live.client.send
    assert send(tiny, paid("p3", "x", "y"), wait=60).alerts == []
    (file := tmp_path / "more.csv").write_text(HISTORY[:27] + "p4,y,z,1,2026-03-01T12:00\n")
    await_folds(live, tiny)
    assert agis("graph", "append", tiny, str(file)).code == 0
    assert len(send(tiny, paid("p5", "z", "x", time="2026-03-01T13:00"), wait=60).alerts) == 1
    assert agis("graph", "add", tiny, str(tmp_path / "history.csv")).code == 0
    sent = send(tiny, [paid("p6", "z", "x", time="2026-03-01T13:00"), paid("p7")], wait=60)
    assert [alert.payment["id"] for alert in sent.alerts] == ["p7"]
    await_folds(live, tiny)
    assert live.client.submit(tiny, "a->b", per="payments", wait=60).result.estimate == 4
    send(tiny, paid("p8"))
    assert agis("graph", "remove", tiny).code == 0
    assert not live.redis.exists(keys.PAYMENTS + tiny)


def test_a_watch_that_its_new_graph_cannot_answer_says_so_and_the_others_go_on(
    live, tiny, tmp_path
):
    live.client.watch("large", tiny, "ring-3", where="amount > 5")
    (file := tmp_path / "other.csv").write_text(HISTORY.replace("amount", "fee"))
    Catalog(live.data_dir).add(tiny, file)
    payment = {name.replace("amount", "fee"): value for name, value in paid("p3").items()}
    assert [alert.watch for alert in live.client.send(tiny, payment, wait=60).alerts] == [tiny]
    assert "large cannot run" in agis("watch", "list").err
    assert live.metrics()["agis_watch_broken{large}"] == 1
    live.client.unwatch("large")


def test_payments_that_a_failover_lost_are_in_no_later_alert(live, tiny):
    live.remove(*live.ingesters)
    live.add_ingester(fold_seconds=3600)
    send, own = live.client.send, [key + tiny for key in (keys.FEED, keys.PAYMENTS, keys.PENDING)]
    send(tiny, paid("p3", "x", "y"), wait=60)
    on_the_replica = {key: live.redis.dump(key) for key in own}
    send(tiny, paid("p4", "y", "z", time="2026-03-01T12:00"), wait=60)
    time.sleep(2 * TIDY_SECONDS)  # until every worker has it
    for key, value in on_the_replica.items():
        live.redis.restore(key, 0, value, replace=True)
    sent = send(tiny, [paid("p5", "z", "x", time="2026-03-01T13:00"), paid("p6")], wait=60)
    assert sent.first == 2 and [alert.payment["id"] for alert in sent.alerts] == ["p6"]
    live.remove(*live.ingesters)
    live.add_ingester()


def test_kills_in_the_middle_of_a_fold_lose_and_double_nothing(live):
    kinds = {
        name: fault
        for name, fault in chaos_payments.FAULTS.items()
        if "every part in a fold" in name
    }
    audit = chaos.run(live, add_graphs(live.data_dir), jobs=4, faults=1, seed=1, kinds=kinds).audit
    assert audit.wrong == [] and audit.alerts > 0
    live.await_ready()


def test_a_full_backlog_gets_429_until_it_is_folded(live, tiny):
    live.remove(*live.ingesters)
    body = {"payments": [paid(f"q{n}", "x", f"y{n}") for n in range(BACKLOG)]}
    waiting = live.http.post(f"/v1/graphs/{tiny}/payments?wait=0.1", json=body)
    assert waiting.status_code == 202 and "`agis ingester`" in waiting.json()["reason"]
    refused = live.http.post(f"/v1/graphs/{tiny}/payments", json={"payments": [paid("p3")]})
    assert refused.status_code == 429 and "Retry-After" in refused.headers
    assert live.metrics()["agis_ingester"] == 0 and not live.client.feed(tiny)["ingester"]
    live.add_ingester()
    assert len(live.client.send(tiny, paid("p3"), wait=60).alerts) == 1


def test_a_reader_is_told_only_of_alerts_that_it_has_missed(live, tiny):
    first, second, third = live.client.send(tiny, map(paid, ["p3", "p4", "p5"]), wait=60).alerts
    live.redis.xtrim(keys.ALERTS, minid=third.cursor, approximate=False)
    assert list(live.client.alerts(second.cursor, follow=False)) == [third]
    with pytest.raises(MissedAlertsError):
        list(live.client.alerts(first.cursor, follow=False))
