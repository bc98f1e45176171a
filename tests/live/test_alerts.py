"""Groups, cooldowns, scores and ids."""

import random
from collections import Counter

import pytest

from agis_core import InputError, Watcher, backtest, open_graph, scan
from agis_core.live import alerting, ranks
from agis_core.live.watch import Watch
from tests.live.test_checks import traffic


def paid(payer, payee, time, amount=1):
    return {"payer": payer, "payee": payee, "time": time, "amount": amount}


def watcher_of(history, pattern, labels=None, **options):
    watcher = Watcher(open_graph(history, labels))
    watcher.watch("w", pattern, **options)
    return watcher


@pytest.mark.parametrize(("year", "notes"), [(2020, [[], [alerting.AHEAD], []]), (2200, [[], []])])
def test_a_payment_that_is_dated_far_ahead_starts_no_cooldown(year, notes):
    """Unless the whole graph is in the future, where no clock can tell."""
    watcher = watcher_of([paid("x", "y", f"{year}-01-01")], "a->b", per="payments", cooldown="1d")
    days = [f"{year}-01-02", "2262-01-03", f"{year}-01-02T12:00:00", f"{year}-01-05"]
    assert [each.notes for each in watcher.add([paid("a", "b", day) for day in days])] == notes


def test_a_backtest_starts_no_cooldown_far_ahead_either():
    payments = [paid("a", "b", day) for day in ("2020-01-01", "2262-01-03", "2262-01-04")]
    watch = {"name": "w", "pattern": "a->b", "per": "payments", "cooldown": "7d"}
    alerts = backtest(open_graph(payments), [watch]).alerts
    assert [each.notes for each in alerts] == [[], [alerting.AHEAD], [alerting.AHEAD]]


@pytest.mark.parametrize("at_once", [1, 1000])
def test_a_payment_alerts_if_any_of_its_groups_may(at_once):
    rng, history = random.Random(1), [paid("x", "y", 0)]
    late = (-9 * (rng.random() < 0.2) for _ in range(300))
    payments = [paid(*rng.sample("abcdefg", 2), n + shift) for n, shift in enumerate(late, 10)]
    query = {"order": "flow", "within": 6, "per": "payments", "examples": 100}
    ends, held, right = {}, Counter(), []
    for alert in watcher_of(history, "a->b->c", **query).add(payments):
        time, groups = int(alert.payment["time"]), {e["accounts"]["a"] for e in alert.examples}
        if may := sorted(group for group in groups if time > ends.get(group, -99)):
            ends |= dict.fromkeys(may, time + 20)
            right.append((alert.sequence, may, sum(held.pop(group, 0) for group in may)))
        else:
            held.update([*groups, "all"])
    watcher = watcher_of(history, "a->b->c", **query, group_by="a", cooldown=20)
    alerts = [a for at in range(0, 300, at_once) for a in watcher.add(payments[at : at + at_once])]
    assert [(a.sequence, [group["a"] for group in a.groups], a.held) for a in alerts] == right
    assert watcher.counts("w") == {"alerts": len(right), "held": held["all"], "shadow": 0}
    assert max(len(alert.groups) for alert in alerts) > 1 and held["all"] > 50


def test_a_cooldown_ends_just_after_its_length_whatever_decimals_come():
    watcher = watcher_of([paid("x", "y", 0)], "a->b", per="payments", cooldown=10)
    times = [1, 11, 11.5, 21.5, 21.75]
    assert [len(watcher.add(paid("a", "b", time))) for time in times] == [1, 0, 1, 0, 1]


def test_an_open_width_alerts_again_after_its_cooldown():
    watcher = watcher_of([paid("x", "y", 0)], "fan-in-3+", within=10, cooldown=100)
    times = [10, 11, 12, 13, 50, 51, 52, 200, 300, 301, 302]
    alerts = watcher.add([paid(f"p{time}", "mule", time) for time in times])
    found = [(alert.payment["time"], alert.held, alert.groups) for alert in alerts]
    assert found == [("12", 0, [{"hub": "mule"}]), ("302", 2, [{"hub": "mule"}])]


def test_a_vertex_stands_for_all_that_a_symmetry_could_swap_it_with():
    history, closing = [paid("ann", "bob", 1), paid("bob", "cy", 2)], paid("cy", "ann", 3)
    (free,) = watcher_of(history, "ring-3", within=9, group_by="a").add(closing)
    (ordered,) = watcher_of(history, "ring-3", order="flow", group_by="a").add(closing)
    assert free.groups == [{"a": "ann"}, {"a": "bob"}, {"a": "cy"}]
    assert ordered.groups == [{"a": "ann"}]


def test_matches_that_were_not_weighed_are_one_more_group():
    history = [paid(f"p{n}", "hub", n) for n in range(40)]
    watcher = watcher_of(history, "fan-in-3", within=99, group_by="hub", cooldown=99)
    (alert,) = watcher.add([paid(f"q{n}", "hub", 40 + n) for n in range(3)])
    assert (alert.groups, alert.notes) == ([{}, {"hub": "hub"}], [alerting.UNWEIGHED])


def test_a_watch_in_shadow_is_counted_and_says_nothing():
    watcher = watcher_of([paid("x", "y", 0)], "a->b", per="payments", cooldown=2, shadow=True)
    assert not watcher.check(paid("a", "b", 1)).alerts
    assert not watcher.add([paid("a", "b", time) for time in range(1, 8)])
    assert watcher.counts("w") == {"alerts": 0, "held": 4, "shadow": 3}


def test_an_allow_list_is_a_column_of_accounts():
    history = [paid("x", "shop", 0), paid("x", "mule", 0)]
    accounts = [{"id": "shop", "label": "merchant", "allowed": "yes"}]
    watcher = watcher_of(history, "fan-in-2+", accounts, where="hub.allowed is null")
    payments = [paid(payer, hub, 1) for hub in ("shop", "mule", "new") for payer in "ab"]
    assert [alert.payment["payee"] for alert in watcher.add(payments)] == ["mule", "new"]


def test_a_score_is_the_scans_if_the_accounts_have_no_regulars():
    payments = [paid(f"p{n}", f"q{n}", 10 * n, 50 + n) for n in range(3000)]
    payments += [paid("a", "b", 9000, 2000), paid("b", "c", 20_000, 1500)]
    closing, query = paid("c", "a", 30_000, 1000), {"order": "flow"}
    (alert,) = watcher_of(payments, "ring-3", **query).add(closing)
    (case,) = scan(open_graph([*payments, closing]), [{"pattern": "ring-3", **query}])
    assert alert.score == pytest.approx(case.score, abs=0.1)
    assert alert.reasons == [
        "3 payments among 3 accounts within 21,000 time units",
        "b passed on 75% after 11,000 time units",
        "c passed on 66.7% after 10,000 time units",
    ]


def test_scores_depend_neither_on_what_is_stored_nor_on_what_comes_later(monkeypatch):
    monkeypatch.setattr(ranks, "SHORTEST_RUN", 8)
    monkeypatch.setattr(ranks, "LONGEST_RUN", 64)
    payments = traffic(1300)
    payments[1000:] = random.Random(1).sample(payments[1000:], 300)

    def scores(stored, at_once, **options):
        watcher = watcher_of(payments[:stored], "ring-3", order="flow", within="1d", **options)
        parts = (payments[at : at + at_once] for at in range(stored, 1300, at_once))
        alerts = [a for part in parts for a in watcher.add(part) if stored + a.sequence > 1100]
        return [(a.payment["txid"], a.score) for a in alerts if a.matches <= alerting.SCORED]

    right = scores(1100, 7)
    assert scores(50, 2000) == right and len({score for _, score in right}) > 10
    least = sorted(score for _, score in right)[len(right) * 3 // 4]
    assert scores(900, 50, least_score=least) == [each for each in right if each[1] >= least]


def test_an_id_is_that_of_a_payment_and_a_watchs_version():
    def ids(**options):
        watcher = watcher_of([paid("x", "y", 0)], "a->b", per="payments", **options)
        return [(alert.id, alert.watch_version) for alert in watcher.add([paid("a", "b", 1)] * 2)]

    (first, version), (second, _) = ids()
    assert first != second and ids(examples=3, shadow=False) == ids()
    assert not {first, version} & set(ids(where="amount > 0")[0])
    assert version == Watch.of({"pattern": "a->b", "per": "payments"}).version == "3a34258b9b99"


@pytest.mark.parametrize(
    ("pattern", "options", "words"),
    [
        ("ring-3..5", {"group_by": "d"}, "group_by takes a, b, c here"),
        ("fan-in-3+", {"group_by": "a"}, "group_by takes hub here"),
        ("a->b", {"cooldown": "soon"}, "cooldown is a duration"),
        ("a->b", {"cooldown": "1d"}, "unit"),
        ("a->b", {"least_score": 5}, "would never alert"),
    ],
)
def test_what_cannot_be_grouped_timed_or_scored_is_refused(pattern, options, words):
    with pytest.raises(InputError, match=words):
        watcher_of([paid("x", "y", 0)], pattern, **options)
