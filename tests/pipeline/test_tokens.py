"""Every route with every scope, tokens for named graphs, and the log of changes."""

import getpass
import json
from itertools import combinations

import httpx
import pytest
from fastapi import APIRouter

from agis_core.errors import InputError
from agis_core.jobs.kinds import KINDS
from agis_services import changes as change_log
from agis_services.api import scopes
from agis_services.api.service import create_app
from agis_services.cli import correcting, sending
from agis_services.client import Client
from agis_services.jobstore.ledger import Reading
from agis_services.tokens import SCOPES, Token, Tokens
from agis_workers.shared import keys
from agis_workers.shared.settings import Settings
from tests.pipeline.cluster import Cluster
from tests.services.running import agis

ROOT_TOKEN = "open-sesame-0123"
GRAPHS = ("ours", "theirs")

# By hand, so that a route cannot be added, or change its scope, unnoticed. Each has its scope, and
# what a token for one graph gets: only its OWN graph's things, a FILTERED list, or NOTHING.
OWN, FILTERED, NOTHING = "own", "filtered", "nothing"
ROUTES = {
    **{f"POST /v1/{kind}": ("read", OWN) for kind in KINDS if kind != "count"},
    "POST /v1/jobs": ("read", OWN),
    "POST /v1/batch": ("read", OWN),
    "GET /v1/jobs": ("read", FILTERED),
    "GET /v1/jobs/{id}": ("read", OWN),
    "DELETE /v1/jobs/{id}": ("read", OWN),
    "GET /v1/jobs/{id}/events": ("read", OWN),
    "GET /v1/jobs/{id}/table": ("read", OWN),
    "GET /v1/jobs/{id}/report": ("read", OWN),
    "GET /v1/results": ("read", FILTERED),
    "GET /v1/graphs": ("read", FILTERED),
    "POST /v1/graphs/{name}/payments": ("send", OWN),
    "POST /v1/graphs/{name}/voids": ("send", OWN),
    "PATCH /v1/graphs/{name}/accounts": ("administer", OWN),
    "POST /v1/graphs/{name}/check": ("check", OWN),
    "PUT /v1/graphs/{name}/watches": ("administer", OWN),
    "POST /v1/graphs/{name}/count": ("read", OWN),
    "GET /v1/graphs/{name}/feed": ("read", OWN),
    "GET /v1/alerts": ("read", FILTERED),
    "GET /v1/watches": ("read", FILTERED),
    "PUT /v1/watches/{name}": ("administer", OWN),
    "DELETE /v1/watches/{name}": ("administer", OWN),
    "GET /v1/standing": ("read", FILTERED),
    "PUT /v1/standing/{name}": ("administer", OWN),
    "DELETE /v1/standing/{name}": ("administer", OWN),
    "GET /v1/changes": ("administer", NOTHING),
    "GET /v1/delivery": ("administer", NOTHING),
    "GET /v1/delivery/{name}/failed": ("administer", NOTHING),
    "POST /v1/delivery/{name}/resend": ("administer", NOTHING),
}


class Server:
    """An API and an aggregator. Each graph has an ended job, a watch, a count and some alerts."""

    def __init__(self, cluster):
        self.cluster, self.data_dir = cluster, cluster.settings["data_dir"]
        self.tokens, self.jobs = Tokens(self.data_dir), {}
        (file := self.data_dir / "payments.csv").write_text("txid,payer,payee\n1,ann,bob\n")
        for graph in GRAPHS:
            assert self.agis("graph", "add", graph, file).code == 0
            self.jobs[graph] = cluster.client.submit(graph, "a->b").id
            assert cluster.client.cancel(self.jobs[graph]).ended
        last = "0-0"
        for number, graph in enumerate(["ours"] * 2 + ["theirs"] * 40 + ["ours", "theirs"]):
            alert = {"watch": "w", "graph": graph, "payment": {}, "matches": 1, "sequence": number}
            fields = {"follows": last, "graph": graph, "alert": json.dumps(alert)}
            last = cluster.redis.xadd(keys.ALERTS, fields)

    def agis(self, *arguments):
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("AGIS_DATA_DIR", str(self.data_dir))
            patch.setenv("AGIS_REDIS_URL", self.cluster.redis_url)
            return agis(*arguments)

    def restore(self):
        for graph in GRAPHS:
            self.cluster.client.watch(graph, graph, "a->b")
            self.cluster.client.add_standing(graph, graph, "a->b")

    def call(self, secret, route, graph="ours"):
        """A body names the graph, but is otherwise wrong, so that little is done."""
        method, path = route.split()
        body = {"jobs": [{"graph": "ours"}, {"graph": graph}]} if "batch" in path else {}
        return self.cluster.http.request(
            method,
            path.format(id=self.jobs[graph], name=graph),
            params={"after": "0"} if method == "GET" else {},
            json=None if method in ("GET", "DELETE") else body or {"graph": graph, "wrong": 1},
            headers={"Authorization": f"Bearer {secret}"},
        )


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tokens")
    (folder / "data").mkdir()
    with Cluster(folder, folder / "data", workers=0, token=ROOT_TOKEN) as cluster:
        yield Server(cluster)


def test_the_table_has_every_route_and_the_spec_names_its_scope(server):
    paths = server.cluster.http.get("/openapi.json").json()["paths"]
    in_spec = {
        f"{method.upper()} {path}": operation.get("x-scope")
        for path, methods in paths.items()
        for method, operation in methods.items()
    }
    assert in_spec == {route: scope for route, (scope, _) in ROUTES.items()} | {
        "GET /healthz": None
    }


def test_every_route_with_every_set_of_scopes(server):
    for held in (own for size in (1, 2, 3, 4) for own in combinations(SCOPES, size)):
        secret = server.tokens.add(Token.of("-".join(held), held, None))
        for route, (scope, _) in ROUTES.items():
            reply = server.call(secret, route)
            assert reply.status_code in ((200, 404, 422) if scope in held else (403,)), route
            assert scope in held or f"lacks the scope {scope}" in reply.json()["detail"]
    assert all(server.call(ROOT_TOKEN, route).status_code in (200, 404, 422) for route in ROUTES)


def test_every_route_with_a_token_for_one_graph(server):
    secret = server.tokens.add(Token.of("one-graph", SCOPES, ["ours"]))
    for route, (_, gets) in ROUTES.items():
        server.restore()
        whole = server.call(ROOT_TOKEN, route).text if gets == FILTERED else None
        ours, theirs = (server.call(secret, route, graph) for graph in GRAPHS)
        if gets == FILTERED:
            assert "theirs" in whole and "theirs" not in ours.text and "ours" in ours.text, route
        else:
            assert ours.status_code in ((200, 404, 422) if gets == OWN else (403,)), route
            assert theirs.json() == {"detail": "The token one-graph is only for ours."}, route


def test_a_token_for_one_graph_cannot_take_over_anothers_name_and_reads_all_its_own(server):
    server.restore()
    secret = server.tokens.add(Token.of("narrow", SCOPES, ["ours"]))
    with Client(server.cluster.url, secret) as client:
        for put in (client.watch, client.add_standing):
            with pytest.raises(InputError, match="only for ours"):
                put("theirs", "ours", "a->b")
        assert [alert.sequence for alert in client.alerts(last=2, follow=False)] == [1, 42]
        assert [job.id for job in client.jobs(limit=1)] == [server.jobs["ours"]]
    headers, params = {"Authorization": f"Bearer {secret}"}, {"after": "0", "limit": 2}
    for sequences in ([0, 1], [42], []):
        page = server.cluster.http.get("/v1/alerts", params=params, headers=headers).json()
        assert [alert["sequence"] for alert in page["alerts"]] == sequences
        params["after"] = page["cursor"]


def test_a_token_for_one_graph_cannot_overwrite_anothers_gauges(server):
    server.restore()
    for graph in GRAPHS:
        reading = json.dumps(Reading(1, 1, 1, 0, graph=graph))
        server.cluster.redis.hset(keys.NAMED, f"{graph}-chart", reading)
    secret = server.tokens.add(Token.of("charts", SCOPES, ["ours"]))
    with Client(server.cluster.url, secret) as client:
        for put in (
            lambda name: client.cancel(client.submit("ours", "a->b", name=name).id),
            lambda name: client.submit_many([{"graph": "ours", "pattern": "a->b", "name": name}]),
            lambda name: client.add_standing(name, "ours", "a->b"),
        ):
            put("ours-chart")
            for name in ("theirs-chart", "theirs"):  # the second is a standing count's
                with pytest.raises(InputError, match="only for ours"):
                    put(name)


def test_a_route_with_no_scope_cannot_be_added(tmp_path):
    with pytest.raises(TypeError, match="/v1/new has no scope"):
        scopes.scoped_router().get("/v1/new")(lambda: None)
    app, plain = create_app(Settings(data_dir=tmp_path, redis_url="unix:///unused")), APIRouter()
    plain.get("/v1/new")(scopes.needs("read")(lambda: None))
    app.include_router(plain)
    with pytest.raises(TypeError, match="/v1/new has no scope"):
        scopes.require_scopes(app)


def test_a_token_is_added_changed_and_removed_while_the_api_runs(server):
    secret = server.agis("token", "add", "till", "send", "--graph", "ours").out.strip()
    assert server.call(secret, "GET /v1/graphs").status_code == 403
    assert server.agis("token", "change", "till", "read", "send").code == 0
    assert "theirs" in server.call(secret, "GET /v1/graphs").text
    listed = server.agis("token", "list", "--json").json
    assert {"name": "till", "scopes": ["send", "read"], "graphs": None} in listed
    for words in (["till", "read"], ["new", "write"], ["AGIS_TOKEN", "read"], ["a b", "read"]):
        assert server.agis("token", "add", *words).code == 2
    assert secret not in server.tokens.file.read_text() + server.cluster.log_text()
    assert server.agis("token", "remove", "till").code == 0
    assert server.call(secret, "GET /v1/graphs").status_code == 401


def test_the_commands_that_send_and_void_need_no_scope_but_send(server, tmp_path, monkeypatch):
    secret = server.agis("token", "add", "feeder", "send", "--graph", "ours").out.strip()
    monkeypatch.setenv("AGIS_URL", server.cluster.url)
    monkeypatch.setenv("AGIS_TOKEN", secret)
    for command in (sending, correcting):
        monkeypatch.setattr(command, "CONFLICT_SECONDS", 0.1)  # there is no worker
    (file := tmp_path / "new.csv").write_text("txid,payer,payee\n2,bob,cy\n")
    assert agis("send", "ours", file).out == "Sent 1 payment to ours.\n"
    assert agis("graph", "void", "ours", "2").out.startswith("Sent 1 void to ours")
    file.write_text("payer,payee\n")
    assert agis("send", "theirs", file).code == 2


def test_changes_are_logged_with_who_made_them_and_refused_ones_are_not(server):
    *_, last = server.cluster.client.changes()
    secret = server.agis("token", "add", "ana", "administer").out.strip()
    with Client(server.cluster.url, secret) as client:
        client.watch("rings", "ours", "ring-3")
        with pytest.raises(InputError):
            client.watch("rings", "ours", "4-cliqe")
    server.cluster.client.unwatch("rings")
    version = server.agis("graph", "add", "new", server.data_dir / "payments.csv", "--json").json
    server.agis("graph", "remove", "new")

    flags = ["--url", server.cluster.url, "--token", secret, "--after", last["cursor"]]
    changes, user = agis("changes", *flags, "--json").json, getpass.getuser()
    assert [(each["token"], each["user"], each["action"]) for each in changes] == [
        (None, user, "token add ana"),
        ("ana", None, "PUT /v1/watches/rings"),
        ("AGIS_TOKEN", None, "DELETE /v1/watches/rings"),
        (None, user, "graph add new"),
        (None, user, "graph remove new"),
    ]
    assert json.loads(changes[1]["details"]) == {"graph": "ours", "pattern": "ring-3"}
    assert version[0]["version"] in changes[3]["details"]
    assert "token ana  PUT /v1/watches/rings" in agis("changes", *flags).out
    assert [e["action"] for e in server.cluster.events("changed") if e["token"] == "ana"] == [
        "PUT /v1/watches/rings"
    ]


def test_voids_are_logged_and_dry_runs_are_not(server):
    secret = server.tokens.add(Token.of("clerk", ["send", "administer"], ["ours"]))
    *_, last = server.cluster.client.changes()
    headers, path = {"Authorization": f"Bearer {secret}"}, "/v1/graphs/ours/watches"
    with Client(server.cluster.url, secret) as client:
        client.send("ours", {"txid": 7, "payer": "bob", "payee": "cy"})
        client.void("ours", [7])
        with pytest.raises(InputError):
            client.void("ours", [None])
    for query in ("true", "1", "maybe", "true&dry_run=no"):
        server.cluster.http.put(f"{path}?dry_run={query}", json={"watches": []}, headers=headers)
    logged = server.cluster.client.changes(last["cursor"])
    assert [(each["token"], each["action"], each["details"]) for each in logged] == [
        ("clerk", "POST /v1/graphs/ours/voids", '{"ids":[7]}'),
        ("clerk", f"PUT {path}?dry_run=true&dry_run=no", '{"watches":[]}'),
    ]


def test_a_dry_run_that_would_be_a_real_one_is_refused(server):
    server.restore()
    client, payment = server.cluster.client, {"txid": 8, "payer": "cy", "payee": "dee"}
    before = client.watches(), client.feed("ours")["accepted"], list(client.changes())
    for method, path, body in (
        ("PUT", "graphs/ours/watches?dry-run=true", {"watches": []}),
        ("DELETE", "watches/ours?dry_run=true", None),
        ("POST", "graphs/ours/payments?dry_run=true", {"payments": [payment]}),
        ("POST", "graphs/ours/voids?dry_run=true", {"ids": [1]}),
    ):
        reply = server.cluster.http.request(method, f"/v1/{path}", json=body)
        assert reply.status_code == 422 and "no parameter 'dry" in reply.text, path
    assert (client.watches(), client.feed("ours")["accepted"], list(client.changes())) == before


def test_a_command_that_finds_no_redis_is_logged_later_and_once(server, tmp_path, monkeypatch):
    *_, last = server.cluster.client.changes()
    monkeypatch.setenv("AGIS_DATA_DIR", str(tmp_path))
    assert agis("token", "add", "early", "read").err == ""
    monkeypatch.setenv("AGIS_REDIS_URL", f"unix://{tmp_path}/stopped")
    assert "later" in agis("token", "remove", "early").err
    monkeypatch.setattr(change_log, "LOOK_SECONDS", 0)
    duty = change_log.LateLogging(server.cluster.redis, None, Settings(data_dir=tmp_path))
    duty.step()
    duty.step()
    logged = [each["action"] for each in server.cluster.client.changes(last["cursor"])]
    assert logged == ["token add early", "token remove early"]


def test_the_first_token_closes_an_open_api_and_a_lost_file_does_not_open_it(tmp_path):
    with Cluster(tmp_path, tmp_path / "data", workers=0, aggregators=0) as cluster:

        def status(secret="none"):
            headers = {"Authorization": f"Bearer {secret}"}
            return httpx.get(
                f"{cluster.url}/v1/graphs", headers=headers, trust_env=False
            ).status_code

        assert status() == 200
        secret = (tokens := Tokens(tmp_path / "data")).add(Token.of("first", ["read"], None))
        assert (status(), status(secret)) == (401, 200)
        tokens.file.write_text("{")
        assert (status(), status(secret)) == (503, 503)
        tokens.file.unlink()
        assert (status(), status(secret)) == (401, 401)
