import json
import tomllib

import pytest

from agis_core import InputError, Watcher, backtest, open_graph
from agis_core.live.watch_file import starter_text
from tests.live.test_alerts import paid
from tests.live.test_checks import traffic
from tests.services.running import agis

RINGS = [{"name": "rings", "pattern": "ring-2", "order": "flow", "within": 5}]
PAYMENTS = [
    paid(payer, payee, time) | {"txid": number}
    for number, (payer, payee, time) in enumerate(
        [(*"ab", 1), (*"ba", 2), (*"cd", 2), (*"dc", 4), (*"ef", 4), (*"ab", 9), (*"ba", 11)]
    )
]


def test_it_gives_the_alerts_of_sending_with_ties_and_histories():
    payments = [each | {"txid": number} for number, each in enumerate(traffic(700))]
    for each in payments:
        each["time"] = each["time"][:13] + ":00"
    accounts = [{"id": f"a{n}", "label": "shop" if n % 3 else "mule"} for n in range(40)]
    watches = [
        {"name": "cash", "pattern": "a:mule->b->c", "within": "2h", "where": "kind = cash"}
        | {"group_by": "a", "cooldown": "1d", "examples": 0},
        {"name": "busy", "pattern": "a->b", "per": "payments", "where": "n > 2"}
        | {"let": {"n": "count(pair, 3d)"}},
    ]
    watcher = Watcher(open_graph(payments[:1], accounts))
    for each in watches:
        watcher.watch(**each)
    found = backtest(open_graph(payments[::-1], accounts), watches)

    def gists(alerts, shift):
        return [(a.sequence + shift, a.watch, a.matches, a.groups, a.held) for a in alerts]

    assert gists(found.alerts, 0) == gists(watcher.add(payments[1:]), 1)
    assert all(record.alerts > 10 for record in found.watches.values())
    days = [alert.payment["time"][:10] for alert in found.alerts]
    assert found.total.per_period == [days.count(day) for day in found.periods]


def test_known_payments_or_accounts_are_caught_or_missed():
    graph = open_graph(PAYMENTS)
    known = [{"txid": n, "scheme": s} for n, s in ((0, "x"), (1, "x"), (2, "y"), (4, "z"))]
    found = backtest(graph, RINGS, truth=known)
    assert (found.unit, found.periods) == ("time unit", ["1", "2", "4", "9", "11"])
    assert (found.total.per_period, found.total.accounts["a"]) == ([0, 1, 1, 0, 1], 2)
    assert (found.total.true, found.total.caught, found.missed) == (1, {"0", "1"}, ["y", "z"])
    later = backtest(graph, RINGS, since="4", truth=[{"account": each} for each in "def"])
    assert (later.payments, later.total.alerts, later.total.caught) == (4, 2, {"d"})
    assert "only the history has: 3" in backtest(graph, RINGS, since="4", truth=known).notes[-1]


def test_alerts_go_to_a_file_but_never_over_an_input(tmp_path):
    (file := tmp_path / "watches.json").write_text(json.dumps({"watch": RINGS}))
    graph, out = open_graph(PAYMENTS), tmp_path / "alerts.jsonl"
    assert not backtest(graph, file, out=out).alerts
    written = list(map(json.loads, out.read_text().splitlines()))
    assert written == [alert.to_dict() for alert in backtest(graph, RINGS).alerts]
    with pytest.raises(InputError, match=r"watches\.json"):
        backtest(graph, file, out=file)
    with pytest.raises(InputError, match="as JSON Lines"):
        backtest(graph, file, out=tmp_path / "alerts.csv")


def test_what_cannot_be_replayed_is_refused():
    with pytest.raises(InputError, match="needs times"):
        backtest(open_graph([("a", "b")]), RINGS)
    with pytest.raises(InputError, match="no payments to replay since 12"):
        backtest(open_graph(PAYMENTS), RINGS, since="12")
    with pytest.raises(InputError, match="rings: The graph has no column 'fee'"):
        backtest(open_graph(PAYMENTS), [RINGS[0] | {"where": "fee > 1"}])


def test_the_command_takes_a_pattern_or_the_starter_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "pay.jsonl").write_text("\n".join(map(json.dumps, traffic(300))))
    (tmp_path / "starter.toml").write_text(agis("watch", "starter").out)
    (found,) = agis("backtest", "pay.jsonl", "--watches", "starter.toml", "--json").json
    assert [*found["watches"]] == [each["name"] for each in tomllib.loads(starter_text())["watch"]]
    one = agis("backtest", "pay.jsonl", "a->b", "--per=payments", "--where=amount > 0", "--shadow")
    assert " 300 " in one.out.splitlines()[2] and "in shadow" in one.err
    assert "in that file" in agis("backtest", "pay.jsonl", "--watches=starter.toml", "--ties").err
    assert "Give a pattern" in agis("backtest", "pay.jsonl").err
