"""Corrections, backups and erasure, on a running pipeline."""

import json
import random
import signal
from pathlib import Path

import pytest

from agis_core import Watcher, count, open_graph
from agis_core.catalog.catalog import Catalog
from agis_services.client import InputError
from agis_services.ingester.fold import fold
from agis_workers.shared import keys
from agis_workers.shared.settings import Settings
from tests.pipeline.cluster import Cluster, eventually
from tests.services.running import agis

EACH = {"pattern": "a->b", "per": "payments"}
WAIT = 60


@pytest.fixture(scope="module")
def bank(tmp_path_factory):
    """It folds only when a test does."""
    folder = tmp_path_factory.mktemp("bank")
    with Cluster(folder, folder / "data", threads=2, ingesters=1, fold_seconds=3600) as cluster:
        cluster.catalog = Catalog(folder / "data")
        yield cluster
        assert "Traceback" not in cluster.log_text()


@pytest.fixture(autouse=True)
def surroundings(bank, tmp_path, monkeypatch):
    monkeypatch.setenv("AGIS_URL", bank.url)
    monkeypatch.setenv("AGIS_DATA_DIR", str(bank.folder / "data"))
    monkeypatch.setenv("AGIS_REDIS_URL", bank.redis_url)
    monkeypatch.chdir(tmp_path)


def pay(number, payer="ann", payee="bob", amount=10, **more):
    return {"txid": f"T{number}", "payer": payer, "payee": payee, "time": number} | {
        "amount": amount,
        **more,
    }


def traffic(size, first=0, accounts=12, seed=1):
    chance = random.Random(seed)
    ends = (chance.sample([f"A{n}" for n in range(accounts)], 2) for _ in range(size))
    return [pay(n, *pair, chance.randrange(1, 99)) for n, pair in enumerate(ends, first)]


def await_alerts(bank, graph):
    eventually(lambda: (feed := bank.client.feed(graph))["matched"] == feed["accepted"], WAIT)


def fold_now(bank, graph):
    await_alerts(bank, graph)
    fold(Settings.load(), graph, bank.redis.hget(keys.FEED + graph, "matched_entry").decode())
    eventually(lambda: (feed := bank.client.feed(graph))["folded"] == feed["accepted"], WAIT)


def watches_of(bank, graph, payment, **options):
    checked = [] if options else bank.client.check(graph, payment, deadline=WAIT)
    alerts = bank.client.send(graph, payment, wait=WAIT, **options).alerts
    assert all([a.watch for a in each.alerts] == [a.watch for a in alerts] for each in checked)
    return [alert.watch for alert in alerts]


def gist(alert):
    return alert.watch, alert.payment["txid"], alert.matches


def test_a_watch_and_a_check_see_an_account_change_from_the_next_payment(bank):
    bank.catalog.add("kyc", [pay(1), pay(2, "bob", "cy")])
    client, let = bank.client, {"n": "count(payer.out)"}
    client.set_accounts("kyc", [{"id": "bob", "status": "new", "limit": 5}])
    client.watch("blocked", "kyc", **EACH, where=["b.status = 'blocked'", "n >= 0"], let=let)
    client.watch("over", "kyc", **EACH, where=["amount > b.limit"])
    assert watches_of(bank, "kyc", pay(3)) == ["over"]
    client.set_accounts("kyc", [{"id": id_, "Status": "blocked"} for id_ in ("bob", "unseen")])
    client.set_accounts("kyc", {"id": "bob", "limit": 10.5})
    with pytest.raises(InputError, match="'high' in limit, which is no plain number"):
        client.set_accounts("kyc", {"id": "bob", "limit": "high"})
    assert watches_of(bank, "kyc", pay(4)) == ["blocked"]
    fold_now(bank, "kyc")
    assert watches_of(bank, "kyc", pay(5, payee="unseen")) == ["blocked"]
    client.set_accounts("kyc", {"id": "bob", "status": None})
    assert watches_of(bank, "kyc", pay(6)) == []


def test_a_column_of_later_payments_can_be_watched_at_once(bank):
    bank.catalog.add("wide", [pay(1)])
    bank.client.send("wide", pay(2, fee=1))
    bank.client.watch("fees", "wide", **EACH, where=["fee > 2"])
    for number in (3, 6):
        assert watches_of(bank, "wide", pay(number, fee=3)) == ["fees"]
        assert watches_of(bank, "wide", pay(number + 1)) == []
        fold_now(bank, "wide")
    graph = bank.catalog.open(bank.catalog.resolve("wide").version)
    assert count(graph, **EACH, where=["fee > 0"]).estimate == 3


def test_a_payment_is_replaced_or_sent_again_after_its_void(bank):
    bank.catalog.add("card", [pay(1), pay(2)])
    client = bank.client
    client.watch("large", "card", **EACH, where=["amount > 50"])
    with pytest.raises(InputError, match="whose amount differs"):
        client.send("card", pay(1, amount=60))
    assert watches_of(bank, "card", pay(1, amount=60), replace=True) == ["large"]
    assert client.send("card", pay(1, amount=60), wait=WAIT).repeats == 1
    assert client.void("card", ["T2", "T9"], wait=WAIT)["unknown"] == ["T9"]
    assert watches_of(bank, "card", pay(2, amount=70)) == ["large"]
    assert list(client.send("card", pay(2, amount=71), wait=WAIT).conflicts) == [0]
    fold_now(bank, "card")
    afresh = open_graph([pay(1, amount=60), pay(2, amount=70)])
    assert bank.catalog.resolve("card").version == afresh.version


def test_a_correction_that_waits_does_not_undo_a_later_file(bank, tmp_path):
    bank.catalog.add("mixed", [pay(1), pay(2), pay(3)])
    bank.client.void("mixed", ["T1", "T2"])
    bank.client.send("mixed", pay(3, amount=30), replace=True)
    booked = [pay(1), pay(2, amount=20), pay(3, amount=31)]
    (tmp_path / "booked.jsonl").write_text("\n".join(map(json.dumps, booked)))
    assert agis("graph", "append", "mixed", "booked.jsonl", "--replace").code == 0
    bank.client.send("mixed", pay(4))
    fold_now(bank, "mixed")
    assert bank.catalog.resolve("mixed").version == open_graph([*booked, pay(4)]).version


def test_nothing_waits_for_a_graph_that_was_added_again(bank, tmp_path):
    bank.catalog.add("anew", [pay(1), pay(2)])
    bank.client.void("anew", ["T1"])
    assert "wait for a fold: 1." in agis("graph", "export", "anew", "out.csv").err
    fold_now(bank, "anew")
    bank.catalog.add("anew", [pay(3, "anew")])
    assert agis("graph", "export", "anew", "anew.csv").err == ""
    (tmp_path / "more.jsonl").write_text(json.dumps(pay(4)))
    assert agis("graph", "append", "anew", "more.jsonl").code == 0
    assert agis("graph", "erase", "anew", "anew").code == 0


def test_corrections_that_wait_together_hold_only_for_later_payments(bank):
    """The worker is frozen, so that it could read them all ahead."""
    watches = {
        "mix.rings": {"pattern": "ring-3", "order": "flow", "within": 40},
        "mix.fans": {"pattern": "fan-in-4+", "within": 30},
        "mix.sums": {**EACH, "let": {"got": "sum(payer.in.amount, 60)"}, "where": ["got > 250"]},
    }
    held, chance, right = traffic(60), random.Random(2), []
    bank.catalog.add("mix", held)
    bank.client.apply_watches("mix", [{"name": name} | own for name, own in watches.items()])
    bank.client.check("mix", pay(999), deadline=WAIT)
    bank.workers[0].send(signal.SIGSTOP)
    try:
        for first in range(60, 180, 15):
            gone = chance.sample(held[-25:], 6)
            held, new = [each for each in held if each not in gone], traffic(15, first, seed=first)
            bank.client.void("mix", [each["txid"] for each in gone])
            bank.client.send("mix", new)
            right.append((held, new))
            held = held + new
    finally:
        bank.workers[0].send(signal.SIGCONT)
    expected = []
    for before, new in right:
        watcher = Watcher(open_graph(before))
        for name, watch in watches.items():
            watcher.watch(name, **watch)
        expected += watcher.add(new)
    fold_now(bank, "mix")
    raised = [alert for alert in bank.client.alerts("0", follow=False) if alert.graph == "mix"]
    assert list(map(gist, raised)) == list(map(gist, expected))
    assert {alert.watch for alert in raised} == set(watches)
    assert bank.catalog.resolve("mix").version == open_graph(held).version


def test_the_history_of_a_hub_loses_a_voided_payment(bank):
    bank.catalog.add("hub", [pay(n, f"P{n}", "hub", 1) for n in range(5000)])
    bank.client.watch("got", "hub", **EACH, let={"n": "count(payer.in)"}, where=["n > 0"])

    def received(number):
        (alert,) = bank.client.send("hub", pay(number, "hub", "out"), wait=WAIT).alerts
        return alert.examples[0]["payments"][0]["n"]

    assert received(6000) == "5000"
    bank.client.void("hub", ["T7", "T4999"])
    assert received(6001) == "4998"


def test_bad_corrections_are_refused_whole(bank):
    bank.catalog.add("plain", [{"payer": "ann", "payee": "bob", "time": 1}])
    bank.catalog.add("strict", [pay(1)])
    for method, path, body, status in (
        ("POST", "plain/voids", {"ids": ["T1"]}, 422),
        ("POST", "plain/payments?replace=true", {"payments": []}, 422),
        ("POST", "strict/voids", {"ids": ["T1", None]}, 422),
        ("POST", "strict/voids", {"ids": "T1"}, 422),
        ("POST", "strict/voids", {"ids": []}, 200),
        ("POST", "none/voids", {"ids": ["T1"]}, 404),
        ("PATCH", "strict/accounts", {"accounts": [{"id": "ann"}]}, 422),
        ("PATCH", "strict/accounts", {"accounts": [{"id": "ann", "tags": [1]}]}, 422),
        ("PATCH", "strict/accounts", {"accounts": []}, 200),
        ("PATCH", "none/accounts", {"accounts": []}, 404),
    ):
        assert bank.http.request(method, f"/v1/graphs/{path}", json=body).status_code == status
    assert bank.client.feed("strict")["accepted"] == 0
    once = [bank.client.set_accounts("strict", {"id": "a", "x": 1}, key="k") for _ in range(2)]
    assert once == [{"accepted": 1, "first": 1}] * 2


@pytest.mark.parametrize("has_pipeline", [True, False])
def test_the_commands_correct_alike_with_and_without_a_pipeline(
    bank, has_pipeline, tmp_path, monkeypatch
):
    name = f"cli{has_pipeline}"
    if not has_pipeline:
        monkeypatch.delenv("AGIS_URL")
        monkeypatch.delenv("AGIS_REDIS_URL")
    bank.catalog.add(name, [pay(1), pay(2), pay(3, "bob", "cy")])
    (tmp_path / "ids").write_text("T2\n\nT9\n")
    (tmp_path / "accounts.csv").write_text("id,status\nbob,blocked\n")
    voided = agis("graph", "void", name, "--file", "ids")
    assert voided.out == f"Voided 1 payment of {name}.\n" and "for 1 id" in voided.err
    assert voided.code and agis("graph", "accounts", name, "accounts.csv").code == 0
    if has_pipeline:
        fold_now(bank, name)
    graph = bank.catalog.open(bank.catalog.resolve(name).version)
    assert count(graph, **EACH, where=["b.status = 'blocked'"]).estimate == 1


def test_a_restore_on_an_empty_machine_goes_on_from_the_backup(bank, tmp_path, monkeypatch):
    payments, client = traffic(400), bank.client
    watch = {"pattern": "ring-3", "order": "flow", "within": 40, "cooldown": 9, "group_by": ["a"]}
    bank.catalog.add("kept", payments[:100])
    client.watch("kept.rings", "kept", **watch)
    client.send("kept", payments[100:150])
    fold_now(bank, "kept")
    client.send("kept", payments[150:200], wait=WAIT)
    bank.workers[0].send(signal.SIGSTOP)
    try:
        client.void("kept", ["T199", "T120"])
        client.send("kept", payments[200:300], key="once")
        (made,) = agis("backup", "copy", "--json").json
    finally:
        bank.workers[0].send(signal.SIGCONT)
    assert (made["graphs"]["kept"]["folded"], made["graphs"]["kept"]["accepted"]) == (50, 202)
    assert "exists already" in agis("backup", "copy").err
    assert "has graphs already" in agis("restore", "copy").err
    assert "Redis holds" in agis("restore", "copy", "--data-dir", tmp_path / "other").err

    def go_on(cluster):
        monkeypatch.setenv("AGIS_DATA_DIR", str(cluster.settings["data_dir"]))
        monkeypatch.setenv("AGIS_REDIS_URL", cluster.redis_url)
        assert cluster.client.send("kept", payments[200:300], key="once").first == 103
        cluster.client.send("kept", payments[300:])
        fold_now(cluster, "kept")
        alerts = [each for each in cluster.client.alerts("0", follow=False) if each.graph == "kept"]
        return [(each.id, each.held) for each in alerts], Catalog().resolve("kept").version

    here = go_on(bank)
    monkeypatch.setenv("AGIS_DATA_DIR", str(tmp_path / "new"))
    monkeypatch.delenv("AGIS_REDIS_URL")
    whole = (file := tmp_path / "copy" / "redis.msgpack").read_bytes()
    file.write_bytes(whole[:-1])
    assert "redis.msgpack is not as it was written" in agis("restore", "copy").err
    file.write_bytes(whole)
    assert agis("restore", "copy").code == 0
    new = tmp_path / "new"
    with Cluster(new, new, aggregators=0, ingesters=1, fold_seconds=3600) as there:
        assert go_on(there) == here and len(here[0]) > 20
        assert there.client.watches() == client.watches()


def holders(folder, *secrets):
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".log")
    return [path for path in files if any(each.encode() in path.read_bytes() for each in secrets)]


def test_an_erased_account_is_in_no_file_and_the_rest_goes_on(bank, tmp_path):
    client, who = bank.client, "DE89370400440532013000"
    secrets = who, "Zenobia", "Quillfeather"
    bank.redis.config_set("rdbcompression", "no")  # or a search of its files would show nothing
    history = [pay(1, who, memo="by Zenobia"), pay(2, "bob", "cy", memo=f"for {who}.")]
    with (tmp_path / "in.jsonl").open("w") as file:
        file.writelines(json.dumps(each) + "\n" for each in history)
    assert agis("count", "in.jsonl", "a->b").code == 0
    bank.catalog.add("gdpr", history)
    client.watch("gdpr.rings", "gdpr", "ring-3", per="payments")
    client.set_accounts("gdpr", [{"id": who, "name": "Quillfeather"}, {"id": "cy", "name": "Cy"}])
    fold_now(bank, "gdpr")
    (alert,) = client.send("gdpr", pay(3, "cy", who, memo="Zenobia"), wait=WAIT).alerts
    bank.redis.xadd(keys.INCOMING + "gdpr", pay(4, who, amount="much", memo=""))
    eventually(lambda: client.feed("gdpr")["rejected"])
    assert client.count_fresh("gdpr", "a->b", at={"a": who}).matches == 1
    jobs = [
        client.submit_table("matches", "gdpr", pattern="a->b"),
        client.submit("gdpr", "a->b", at={"a": who}, examples=1),
        client.submit("gdpr", "a->b"),
    ]
    assert all(client.wait(job.id, WAIT).ended for job in jobs) and holders(bank.folder, who)

    spaced = "DE89 3704 0044 0532 0130 00"
    (done,) = agis("graph", "erase", "gdpr", spaced, "--clear", "memo", "--json").json
    assert holders(bank.folder, *secrets) == [] and done["unreached"] == []
    counts = {"payments": 2, "alerts": 1, "jobs": 2, "cached graphs": 1, "rejected payments": 1}
    assert done["erased"] | counts == done["erased"]
    new = done["pseudonym"]
    (kept,) = (each for each in client.alerts("0", follow=False) if each.graph == "gdpr")
    assert (kept.id, kept.cursor, kept.payment["payee"]) == (alert.id, alert.cursor, new)
    assert client.wait(jobs[2].id, WAIT).ended
    (later,) = client.send("gdpr", pay(5, "bob", "cy", memo=""), wait=WAIT).alerts
    assert new in later.examples[0]["accounts"].values()
    fold_now(bank, "gdpr")
    assert agis("graph", "export", "gdpr", "out.csv").code == 0
    assert f"for {new}." in Path("out.csv").read_text()
    assert '"Cy"' in Path("out-accounts.csv").read_text()
    assert agis("graph", "erase", "gdpr", who).code == 2


def test_an_erasure_says_what_it_left_and_takes_no_amount_for_an_id(bank):
    client = bank.client
    for name in ("digits", "twin"):
        bank.catalog.add(name, [pay(1, "17", "18", memo="rent")])
    client.watch("digits.all", "digits", **EACH)
    client.watch("digits.own", "digits", **EACH, at={"b": "17"})
    client.send("digits", [pay(2, "18", "19", 17, memo=""), pay(3, "17", "19", 17, memo="")])
    assert "cannot be cleared" in agis("graph", "erase", "digits", "17", "--clear", "amount").err
    (done,) = agis("graph", "erase", "digits", "17", "--json").json
    sent = [each.payment for each in client.alerts("0", follow=False) if each.graph == "digits"]
    assert [(p["payer"], p["amount"]) for p in sent] == [("18", "17"), (done["pseudonym"], "17")]
    for words, line in zip(("memo", "digits.own", "graph twin"), done["unreached"], strict=True):
        assert words in line
    client.unwatch("digits.own")
    (again,) = agis("graph", "erase", "digits", "17", "--json").json
    assert "an earlier watch" in again["unreached"][0]


def test_an_erasure_leaves_other_accounts_in_alerts_and_reads_a_log_that_was_cut(bank):
    client, who = bank.client, "zoë"
    bank.catalog.add("kin", [pay(1, who, "zoë-2", memo="mine")])
    client.watch("kin.chains", "kin", pattern="id->time->c", per="payments")
    client.set_accounts(
        "kin", [{"id": who, "name": "Xanthippe"}, *[{"id": "cy", "name": ""}] * 4000]
    )
    client.send("kin", pay(2, "zoë-2", "cy", memo="not hers"))
    (done,) = agis("graph", "erase", "kin", who, "--clear", "memo", "--json").json
    (alert,) = (each for each in client.alerts("0", follow=False) if each.graph == "kin")
    assert alert.examples[0]["accounts"] == {"id": done["pseudonym"], "time": "zoë-2", "c": "cy"}
    assert [each["memo"] for each in alert.examples[0]["payments"]] == ["", "not hers"]
    assert "zoë-2" in alert.reasons[1] and holders(bank.folder, "Xanthippe") == []


def test_an_erasure_finds_an_unread_answer_and_the_alerts_of_a_removed_graph(bank):
    client, who = bank.client, "Ozymandias"
    for name in ("late", "gone"):
        bank.catalog.add(name, [pay(1, who)])
    client.watch("gone.all", "gone", **EACH)
    client.send("gone", pay(2, who), wait=WAIT)
    assert agis("graph", "remove", "gone").code == 0
    bank.workers[0].send(signal.SIGSTOP)
    try:
        question = {"pattern": "a->b", "at": {"b": "bob"}}
        assert bank.http.post("/v1/graphs/late/count?wait=0.1", json=question).is_server_error
    finally:
        bank.workers[0].send(signal.SIGCONT)
    client.send("late", pay(2), wait=WAIT)
    (done,) = agis("graph", "erase", "late", who, "--json").json
    (left,) = done["unreached"]
    assert "alerts of the graph gone" in left
    bank.catalog.add("gone", [pay(1)])
    assert agis("graph", "erase", "gone", who).code == 0 and holders(bank.folder, who) == []
