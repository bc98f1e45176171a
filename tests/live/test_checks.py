"""A check gives the alerts of sending and the features of training, and leaves no trace."""

import random
from dataclasses import replace

import numpy as np
import pytest

from agis_core import InputError, Watcher, features, open_graph
from agis_core.live import features as live_features
from agis_core.live.checking import Checker
from agis_core.live.live_graph import LiveGraph
from agis_core.live.verdict import Wanted
from agis_core.live.watch import Watch
from agis_core.prepare.appending.records import RecordReader
from tests.payments.cases import case, graph_of, sample

LET = {
    "got": "sum(payer.in.amount, 1d)",
    "idle": "since(pair)",
    "mean": "avg(payee.in.amount where kind = 'cash')",
    "payers": "accounts(payee.in, 3d)",
}
NOTHING = Wanted({}, features=False)


def written(payment):
    return payment | {"amount": str(payment["amount"])}


def gist(alert):
    return alert.watch, alert.payment, alert.matches, alert.score, alert.groups


def judged_together(checker, payments, watches):
    block = RecordReader(checker.live.inputs).read(payments).block
    verdicts = checker.judge(block, watches, NOTHING, 0, lambda _: {})
    return [list(map(gist, verdict.check({}, {}).alerts)) for verdict in verdicts]


def sent_alone(graph, payment, watches):
    watcher = Watcher(graph)
    for name, watch in watches.items():
        watcher.watch(name, **watch.to_dict())
    return list(map(gist, watcher.add(payment)))


def test_payments_that_are_checked_together_are_each_judged_alone():
    widths = ["fan-in-3+", "fan-out-3+", "scatter-gather-2+", "gather-scatter-2+"]
    alerts = 0
    for seed in range(8):
        rows, rng = sample(seed), random.Random(seed)
        own = [each for each in rows.payments if each["src"] != each["dst"]]
        history, asked = own[:20], list(map(written, own[20:]))
        graph = graph_of(history, undirected=rows.undirected, source="src", target="dst")
        given = [{"pattern": c.pattern, **c.options} for c in map(case, range(seed, 128, 16))]
        if not rows.undirected:
            given += [{"pattern": each, "within": rng.choice([3, 6])} for each in widths]
            given.append({"pattern": "a->b", "let": {"n": "count(payee.in)"}, "where": "n > 2"})
        watches = {}
        for number, options in enumerate(given):
            try:
                Watch.of(options).check_against(graph)
            except InputError:
                continue
            watches[f"w{number}"] = Watch.of(options)
        checker = Checker(LiveGraph(graph))
        alone = [sent_alone(graph, payment, watches) for payment in asked[:6]]
        assert judged_together(checker, asked, watches)[:6] == alone, seed
        assert judged_together(checker, asked[::-1], watches)[::-1][:6] == alone, seed
        alerts += sum(map(len, alone))
    assert alerts > 40


def traffic(size, seed=1, pace=1):
    """A hub is an end of a third of them. Some have one time, and many have like amounts."""
    rng, seconds, payments = random.Random(seed), 0, []
    for number in range(size):
        ends = [f"a{n}" for n in rng.sample(range(10 + number // 30), 2)]
        if rng.random() < 0.35:
            ends[rng.random() < 0.8] = "hub"
        seconds += rng.choice([0, 600, 3000]) // pace if number % 2 == 0 else 1
        time = np.datetime64("2026-03-01") + np.timedelta64(seconds, "s")
        values = {"amount": rng.randrange(9000, 14000) / 100, "kind": rng.choice(["cash", "wire"])}
        payments.append({"txid": f"t{number}", "payer": ends[0], "payee": ends[1]} | values)
        payments[-1]["time"] = str(time)
    return payments


@pytest.mark.parametrize("pace", [1, 5])
def test_the_values_are_the_rows_of_training(pace):
    """At the higher pace, the hub's window is long too."""
    payments = traffic(1200 + 500 * pace, pace=pace)
    stored = len(payments) - 60
    table = features(open_graph(payments), by="payment", let=LET)
    trained = {row["txid"]: row for row in table.to_pylist()}
    late = payments[40:stored:200]
    watcher = Watcher(open_graph([each for each in payments[:stored] if each not in late]))
    watcher.check(payments[stored], let=LET, features=True)  # what it keeps of the hub gets stale
    watcher.add(late)
    for payment in payments[stored:]:
        check = watcher.check(payment, let=LET, features=True)
        row = {name: own for name, own in trained[payment["txid"]].items() if name not in payment}
        assert check.values == row and not check.partial
        watcher.add(payment)
    for name in ("ring-5", "scatter-gather", "payer.chain", "pair.back"):
        assert any(table[name].to_pylist()[stored:]), name


def test_the_count_of_a_hubs_payers_follows_its_window_both_ways():
    rng, week = random.Random(1), 7 * 24 * 60

    def paid(minute):
        time = np.datetime64("2026-03-01") + np.timedelta64(minute, "m")
        return {"payer": f"a{rng.randrange(3000)}", "payee": "hub", "time": str(time)}

    minutes = [2 * rng.randrange(week) for _ in range(6000)]
    payments, now = list(map(paid, minutes)), week
    watcher = Watcher(open_graph(payments))
    for number in range(150):
        now += rng.choice([-40, 0, 30, 200])
        seen = {p["payer"] for p, at in zip(payments, minutes, strict=True) if 0 < now - at <= week}
        assert watcher.check(paid(now), features=True).values["payee.payers"] == len(seen)
        if number % 3 == 0:
            minutes.append(now - rng.choice([0, 5, 3000, week]))
            payments.append(paid(minutes[-1]))
            watcher.add(payments[-1])


def test_checks_leave_no_trace():
    payments, rng = traffic(400), random.Random(1)
    checked, plain = (Watcher(open_graph(payments[:100])) for _ in "ab")
    for watcher in (checked, plain):
        watcher.watch("rings", "ring-3", order="flow", within="2d", group_by="a", cooldown="6h")
        watcher.watch("fans", "fan-in-5+", within="1d")
        watcher.watch("busy", "a->b", per="payments", let={"n": "count(pair)"}, where="n > 3")
    for number, payment in enumerate(payments[100:]):
        other = rng.choice(payments) | {"txid": f"x{number}", "kind": f"k{number}"}
        checked.check(other | {"payee": f"new{number}"} if number % 2 else other)
        foreseen, alerts = checked.check(payment).alerts, checked.add(payment)
        assert alerts == plain.add(payment)
        assert foreseen == [replace(each, id=None, sequence=number) for each in alerts]
    for name in ("accounts", "texts"):
        assert len({len(getattr(w._live.additions, name)) for w in (checked, plain)}) == 1
    assert min(plain.counts("rings")["held"], plain.counts("busy")["alerts"]) > 0


def test_what_gets_no_row_or_needs_more_decimals():
    payments = traffic(30)
    watcher = Watcher(open_graph(payments[:-1]))
    watcher.watch("fine", "a->b", per="payments", where="amount = 0.125")
    assert "already" in watcher.check(payments[0]).notes[0]
    assert "oneself" in watcher.check(payments[-1] | {"payer": "x", "payee": "x"}).notes[0]
    with pytest.raises(InputError, match="whose amount differs"):
        watcher.check(payments[0] | {"amount": 1})
    with pytest.raises(InputError, match="let n: The graph has no column 'fee'"):
        watcher.check(payments[-1], let={"n": "sum(pair.fee)"})
    fine = payments[-1] | {"amount": 0.125}
    assert len(watcher.check(fine, features=True).alerts) == len(watcher.add(fine)) == 1


def test_what_is_cut_short_says_so(monkeypatch):
    payments = traffic(600)
    checker = Checker(LiveGraph(open_graph(payments[:-1])))
    block = RecordReader(checker.live.inputs).read([payments[-1] | {"payee": "hub"}]).block
    watches = {"fans": Watch.of({"pattern": "fan-in-3", "within": "9d"})}

    def check(*deadlines):
        (verdict,) = checker.judge(block, watches, Wanted({}, True), 0, lambda _: {}, *deadlines)
        return verdict.check({}, {})

    assert check().alerts and not check().partial
    late = check([0.0])
    assert late.partial and not late.alerts and "fans was cut short" in late.notes[-1]
    monkeypatch.setattr(live_features, "MOST_WORK", 1)
    checker = Checker(checker.live)
    assert check().partial and check().values["payer.chain"] is None
