"""Each declared option does the same on every path that takes it, and the others refuse it.

A new option fails here until CASES has a value for it. The client sends its keywords as they are,
so its path is the API's too.
"""

import json
from dataclasses import replace
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import agis_core
from agis_core.catalog.catalog import Catalog
from agis_core.errors import InputError
from agis_core.jobs.kinds import KINDS, TABLE_KINDS
from agis_core.query.option import declared
from agis_core.query.options import FreshCountOptions, PatternOptions, StandingOptions, WatchOptions
from tests.pipeline.cluster import Cluster, eventually
from tests.pipeline.graphs import answer
from tests.services.running import agis

HEADER = "payer,payee,amount,fee,time"
ROWS = [
    f"{payer},{payee},{amount},1,2026-03-{time}"
    for payer, payee, amount, time in [
        ("ann", "bob", 10, "01T09:00"),
        ("ann", "bob", 12, "01T09:30"),
        ("bob", "fay", 3, "01T08:00"),
        ("bob", "dee", 5, "01T09:00"),
        ("bob", "cy", 9, "01T10:00"),
        ("cy", "ann", 8, "01T11:00"),
        ("bob", "eve", 7, "03T10:00"),
    ]
]
PATTERN = "a->b->c"
ANCHORED = {"at": {"a": "ann"}, "per": "payments"}
# What each kind is asked besides: its argument, and then options.
USUAL = {
    "account": ("bob", {}),
    "count": (PATTERN, ANCHORED | {"seed": 1}),
    "census": (3, {"seed": 1}),
    "matches": (PATTERN, ANCHORED | {"seed": 1}),
    "features": (PATTERN, ANCHORED),
    "scan": ([{"pattern": PATTERN}], {"per": "payments"}),
    "trace": ("amount = 12", {}),
    "reach": ("ann", {}),
    "path": (("ann", "cy"), {}),
}
# For each option, a value that is not its default, with any options that it needs.
CASES = {
    "within": {"within": "2h"},
    "order": {"order": "flow"},
    "ties": {"ties": True, "order": "flow"},
    "where": {"where": ["amount > 4", "amount < 11"]},
    "let": {"let": {"small": "count(pair where amount < 11, 1d)"}, "where": ["small < 1"]},
    "per": {"per": "accounts"},
    "at": {"at": {"a": "cy"}},
    "missing_ok": {"missing_ok": True, "at": {"a": "nobody"}},
    "induced": {"induced": True},
    "epsilon": {"epsilon": 0.2},
    "delta": {"delta": 0.2},
    "seed": {"seed": 2},
    "method": {"method": "exact"},
    "beta": {"beta": 0.5, "method": "paper", "per": None},
    "examples": {"examples": 2},
    "top": {"top": 2},
    "baseline": {"baseline": True},
    "directed": {"directed": True},
    "total_error": {"total_error": 0.5},
    "limit": {"limit": 1},
    "sample": {"sample": 2},
    "amount": {"amount": "fee"},
    "by": {"by": "payment"},
    "threshold": {"threshold": 13.0},
    "effort": {"effort": 2.0},
    "around": {"around": ["eve"]},
    "since": {"since": "2026-03-02"},
    "policy": {"policy": "fifo"},
    "backward": {"backward": True},
    "stop_at": {"stop_at": "id = bob"},
    "least": {"least": 4.0},
    "balance": {"balance": ""},
    "hops": {"hops": 1},
    "max_work": {"max_work": 1},
    "group_by": {"group_by": ["a"]},
    "cooldown": {"cooldown": "1d"},
    "least_score": {"least_score": 1.0},
    "shadow": {"shadow": True},
    "last_days": {"last_days": 1.0},
}
OF_A_PATTERN, OF_A_WATCH = declared(PatternOptions), declared(WatchOptions)
OF_A_STANDING_COUNT = declared(StandingOptions).keys() - {"timeout"}


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """`bank` holds ROWS, and `early` is yet to be sent the last few."""
    folder = tmp_path_factory.mktemp("options")
    for name, rows in (("bank", ROWS), ("early", ROWS[:2]), ("noisy", ROWS[:2])):
        (folder / f"{name}.csv").write_text("\n".join([HEADER, *rows]))
        Catalog(folder / "data").add(name, folder / f"{name}.csv")
    with Cluster(folder, folder / "data", ingesters=1) as cluster:
        yield cluster


@pytest.fixture(autouse=True)
def surroundings(live, tmp_path, monkeypatch):
    monkeypatch.setenv("AGIS_URL", live.url)
    monkeypatch.setenv("AGIS_DATA_DIR", str(live.folder / "data"))
    monkeypatch.chdir(tmp_path)


def flags(options):
    for name, value in options.items():
        flag = "--last" if name == "last_days" else f"--{name.replace('_', '-')}"
        if isinstance(value, dict):
            value = [f"{key}={own}" for key, own in value.items()]
        for each in value if isinstance(value, list) else [value]:
            yield flag if each is True else f"{flag}={each}"


def command(*words, **options):
    run = agis(*words, *flags(options))
    if run.code == 2:
        raise InputError(run.err)
    assert run.code in (0, 3), run.err
    return run.json if "--json" in words else None


def asked(usual, name):
    return {key: value for key, value in (usual | CASES[name]).items() if value is not None}


def gist(fields):
    """Of a count or a census."""
    if "shapes" not in fields:
        return answer(fields)
    return replace(agis_core.Census.from_dict(fields), seconds=0)


def table_gist(table):
    return table.to_pylist(), json.loads(table.schema.metadata[b"agis"])


def paths(kind, client, argument):
    """The ways to ask for one kind of job, the library's first. Each gives its whole answer."""
    arguments = argument if isinstance(argument, tuple) else (argument,)

    def library(options):
        found = getattr(agis_core, kind)(agis_core.open_graph("bank"), *arguments, **options)
        if kind in TABLE_KINDS:
            return table_gist(getattr(found, "table", found))
        return gist(json.loads(json.dumps(found.to_dict())))

    def commanded(options, name, *more):
        words = [name, "bank", *arguments, *more]
        if isinstance(argument, list):
            Path("rules.json").write_text(json.dumps(argument))
            words[2] = "--rules=rules.json"
        if kind not in TABLE_KINDS:
            return gist(command(*words, "--json", **options)[0])
        command(*words, "--out=table.parquet", **options)
        return table_gist(pq.read_table("table.parquet"))

    def submitted(options):
        if submit := getattr(client, f"submit_{kind}".removesuffix("_count"), None):
            job = submit("bank", argument, **options, wait=120)
        else:
            first = dict(zip(KINDS[kind].takes, arguments, strict=False))
            job = client.submit_table(kind, "bank", **first, **options, wait=120)
        if kind not in TABLE_KINDS:
            return gist(job.fields)
        client.download(job.id, "table.parquet")
        return table_gist(pq.read_table("table.parquet"))

    on_pipeline = ["submit"] if kind == "count" else [kind, "--submit"]
    return {
        "library": library,
        "command": lambda options: commanded(options, kind),
        "--submit": lambda options: commanded(options, *on_pipeline),
        "client": submitted,
    }


def outcome(ask, *arguments, **options):
    try:
        return ask(*arguments, **options)
    except InputError:
        return "refused"


def test_every_option_and_every_kind_has_a_case():
    of_jobs = {name: own for kind in KINDS.values() for name, own in kind.takes.items()}
    names = {name for name, option in of_jobs.items() if not (option.read or option.is_argument)}
    assert CASES.keys() == {*names, *OF_A_WATCH, *OF_A_STANDING_COUNT}
    assert USUAL.keys() == KINDS.keys()


@pytest.mark.parametrize("kind", KINDS)
def test_a_job_is_the_same_on_every_path(live, kind):
    argument, usual = USUAL[kind]
    ways = paths(kind, live.client, argument)
    for name in CASES:
        is_taken = name in KINDS[kind].takes
        options = asked(usual, name)
        found = {path: outcome(ask, options) for path, ask in ways.items()}
        assert found == dict.fromkeys(ways, found["library"]), name
        assert (found["library"] != "refused") == is_taken, name
        if is_taken:
            without = {key: value for key, value in options.items() if key != name}
            assert outcome(ways["library"], usual | without) != found["library"], name


@pytest.mark.parametrize("name", OF_A_PATTERN)
def test_a_rule_replaces_the_scans_option_on_every_path(live, name):
    options = asked({"per": "payments"}, name)
    own = {name: options.pop(name)}
    if own[name] is True:  # a default's value must replace it too
        own, options = {name: False}, options | own
    ways = paths("scan", live.client, [{"pattern": PATTERN, **own}])
    found = {path: outcome(ask, options) for path, ask in ways.items()}
    assert found == dict.fromkeys(ways, found["library"])
    assert (found["library"] == "refused") == (name == "missing_ok")


def test_a_fresh_count_is_the_count(live):
    def by_client(**options):
        found = live.client.count_fresh("bank", PATTERN, **{"examples": 0} | options)
        return found.matches, len(found.examples)

    def by_command(**options):
        (found,) = command("submit", "bank", PATTERN, "--fresh", "--json", **options)
        return found["matches"], len(found["examples"])

    graph, seen = agis_core.open_graph("bank"), by_client(**ANCHORED)
    for name in CASES.keys() - {"max_work"}:
        options, right = asked(ANCHORED, name), "refused"
        if name in declared(FreshCountOptions):
            result = agis_core.count(graph, PATTERN, **options)
            right = result.estimate, len(result.examples)
            assert right != seen, name
        assert outcome(by_client, **options) == right, name
        is_met = name in ("epsilon", "delta", "seed", "method")  # by any exact count
        assert outcome(by_command, **options) == (seen if is_met else right), name
    refused = {"timeout": 1, "copies": 3, "name": "it", "no_wait": True, "method": "sample"}
    for name, value in refused.items():
        assert outcome(by_command, **ANCHORED, **{name: value}) == "refused"


def test_a_watch_raises_the_librarys_alerts(live):
    watcher = agis_core.Watcher(agis_core.open_graph("early"))
    for name in CASES:
        options = asked(ANCHORED, name)
        found = [
            outcome(watcher.watch, name, PATTERN, **options),
            outcome(live.client.watch, f"client.{name}", "early", PATTERN, **options),
            outcome(command, "watch", "add", f"command.{name}", "early", PATTERN, **options),
        ]
        assert [each != "refused" for each in found] == [name in OF_A_WATCH] * 3, name
    payments = [dict(zip(HEADER.split(","), row.split(","), strict=True)) for row in ROWS[2:]]
    local, sent = watcher.add(payments), live.client.send("early", payments, wait=120).alerts

    def gists(alerts, prefix):
        own = [alert for alert in alerts if alert.watch.startswith(prefix)]
        return sorted(
            (a.watch.removeprefix(prefix), a.sequence, a.matches, a.at_least, a.examples)
            for a in own
        )

    assert len(local) > len(OF_A_WATCH)
    assert gists(sent, "client.") == gists(sent, "command.") == gists(local, "")


def test_a_standing_count_is_the_count(live):
    usual, graph = USUAL["count"][1], agis_core.open_graph("bank")
    for name in CASES:
        options = asked(usual, name)
        found = [
            outcome(live.client.add_standing, f"client.{name}", "bank", PATTERN, **options),
            outcome(command, "standing", "add", f"command.{name}", "bank", PATTERN, **options),
        ]
        assert [each != "refused" for each in found] == [name in OF_A_STANDING_COUNT] * 2, name
    eventually(lambda: all(each.get("job") for each in live.client.standing()))
    for each in live.client.standing():
        options = asked(usual, each["name"].partition(".")[2])
        found = live.client.wait(each["job"], 120).fields
        if options.pop("last_days", None):
            (options["where"],) = found["where"]
            assert "2026-03-02" in options["where"]
        assert answer(found) == answer(agis_core.count(graph, PATTERN, **options).to_dict())


def test_the_last_alerts_of_a_watch_are_found_behind_those_of_others(live):
    live.client.watch("rare", "noisy", "a->b", per="payments", where="amount > 100")
    live.client.watch("common", "noisy", "a->b", per="payments")
    paid = {"payer": "x", "payee": "y", "fee": 1, "time": "2026-03-04T10:00"}
    live.client.send("noisy", [paid | {"amount": n} for n in (201, 202, 203, *range(30))], wait=120)
    for last, sequences in ((20, [1, 2, 3]), (2, [2, 3])):
        shown = command("alerts", "--json", watch="rare", last=last)
        assert [alert["sequence"] for alert in shown] == sequences
