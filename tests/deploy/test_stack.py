"""The Compose file's own commands, running: a graph goes in, and answers and charts come out."""

import json
import math
import re
import signal
import socket
import time
from pathlib import Path

import httpx
import psutil
import pytest
import redis

from agis_core.graph.digests import stamp
from agis_services.client import Client, UnavailableError
from agis_services.listening import free_port
from agis_services.supervisor.process import stop_all
from tests.deploy.files import GRAFANA, SECRETS, alert_rules, charts, dashboard, read_yaml
from tests.deploy.stack import Stack
from tests.pipeline.broker import Broker, connectors_toml
from tests.pipeline.cluster import START_SECONDS, eventually
from tests.pipeline.graphs import answer, local_answer
from tests.pipeline.receiver import SECRET, Receiver

OURS = ("api", "aggregator", "standby", "worker", "ingester", "connector")
RUNNING = ("prometheus", "redis", *OURS)
QUERY = {"graph": "payments", "pattern": "4-chain", "method": "sample", "seed": 1}


@pytest.fixture(scope="module")
def stack(services, tmp_path_factory):
    stack = Stack(services, tmp_path_factory.mktemp("stack"))
    try:
        for name in RUNNING:
            stack.start(name)
            if name == "redis":
                await_health(stack, name)
        add_graph(stack, "payments", accounts=30)
        for name in RUNNING:
            await_health(stack, name)
        yield stack
    finally:
        stop_all(list(stack.processes.values()))


@pytest.fixture(scope="module")
def client(stack):
    with Client(stack.published_url("api"), SECRETS["AGIS_TOKEN"]) as client:
        yield client


@pytest.fixture(scope="module")
def receiver(stack):
    """The connector is given a source and a webhook."""
    with Broker() as broker, Receiver() as receiver:
        broker.produce("payments", [{"source": "a0", "target": "new"}])
        source = {"topic": "payments", "graph": "payments", "kafka": broker.options}
        sink = {"url": receiver.url, "secret": SECRET}
        file = stack.services["connector"]["environment"]["AGIS_CONNECTORS_FILE"]
        text = connectors_toml(sources={"core": source}, sinks={"cases": sink})
        Path(stack.translate("connector", file)).write_text(text)
        yield receiver


@pytest.fixture(scope="module")
def prometheus(stack):
    """Asks Prometheus at the address that Grafana is given."""
    (source,) = read_yaml(GRAFANA / "provisioning/datasources/prometheus.yml")["datasources"]
    url = stack.translate("grafana", source["url"])
    assert url == stack.published_url("prometheus")
    with httpx.Client(base_url=f"{url}/api/v1", trust_env=False) as http:
        yield lambda path, **params: http.get(path, params=params).raise_for_status().json()["data"]


def await_health(stack, name):
    def healthy():
        assert stack.processes[name].running, stack.log(name)
        return stack.healthy(name)

    eventually(healthy, START_SECONDS)


def add_graph(stack, name, accounts):
    """Everyone pays everyone."""
    rows = "".join(f"a{payer},a{payee}\n" for payer in range(accounts) for payee in range(payer))
    done = stack.run("cli", "graph", "add", name, "-", input=f"source,target\n{rows}")
    assert done.returncode == 0, done.stderr


def values(prometheus, expression):
    result = prometheus("query", query=expression)["result"]
    return [value for series in result if not math.isnan(value := float(series["value"][1]))]


def test_a_graph_that_the_command_line_adds_is_counted_and_never_written_to(stack):
    graphs = stack.volume("graphs")
    before = {path: stamp(path) for path in graphs.rglob("*")}
    done = stack.run(
        "cli", "submit", "payments", "4-chain", "--method=sample", "--seed=1", "--json"
    )
    assert done.returncode == 0, done.stderr
    assert {path: stamp(path) for path in graphs.rglob("*")} == before
    assert answer(json.loads(done.stdout)) == local_answer(graphs, QUERY)


def test_the_command_line_reaches_the_api_past_the_hosts_proxy(stack, monkeypatch):
    resolve, proxy = socket.getaddrinfo, f"http://127.0.0.1:{free_port()}"
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *rest: resolve("127.0.0.1", *rest))
    url = stack.published_url("api").replace("127.0.0.1", "api")
    from_docker = {"HTTP_PROXY": proxy, "NO_PROXY": "intranet"}
    from_docker |= {name.lower(): value for name, value in from_docker.items()}

    def health(variables):
        for name in from_docker:
            monkeypatch.setenv(name, variables[name])
        with Client(url, patience=0) as client:
            return client.health()

    with pytest.raises(UnavailableError):
        health(from_docker)
    assert health(from_docker | stack.services["cli"]["environment"]).workers == 1


def test_the_api_needs_its_token_and_redis_its_password(stack):
    reply = httpx.get(f"{stack.published_url('api')}/v1/graphs", trust_env=False)
    assert reply.status_code == 401
    with (
        redis.Redis.from_url(f"redis://{stack.address('redis', 6379)}") as stranger,
        pytest.raises(redis.AuthenticationError),
    ):
        stranger.ping()


def test_no_service_warns_and_no_secret_is_shown(stack, client):
    client.submit(**QUERY, wait=60)
    assert [name for name in OURS if re.search(" (warning|error) ", stack.log(name))] == []
    for name, process in stack.processes.items():
        shown = stack.log(name) + " ".join(psutil.Process(process.pid).cmdline())
        assert not any(secret in shown for secret in SECRETS.values())


def test_every_query_of_the_dashboard_returns_data(prometheus, client, receiver):
    client.watch("rings", "payments", "ring-3")
    (alert,) = client.send("payments", {"source": "a0", "target": "a2"}, wait=60).alerts
    assert alert.matches == 1
    eventually(lambda: receiver.alerts and client.feed("payments")["accepted"] == 2)
    eventually(lambda: values(prometheus, "rate(agis_alerts_total[1m])"))
    eventually(lambda: values(prometheus, "rate(agis_source_messages_total[1m])"))
    (variable,) = dashboard()["templating"]["list"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variable["query"]).groups()

    def scraped_twice_with_a_job_between():
        client.submit(**QUERY, name="chains of four", wait=60)
        client.check("payments", {"source": "a0", "target": "a3"})
        time.sleep(0.5)
        return values(prometheus, f"{metric} and on () rate(agis_achieved_error_ratio_sum[1m]) > 0")

    eventually(scraped_twice_with_a_job_between, 60)
    eventually(lambda: values(prometheus, "rate(agis_check_duration_seconds_count[1m]) > 0"))
    eventually(lambda: values(prometheus, "up == 1") == [1, 1])
    (name,) = prometheus(f"label/{label}/values", **{"match[]": metric})
    assert name == "chains of four"

    found = {}
    for panel in charts():
        for target in panel["targets"]:
            expression = target["expr"].replace("$__rate_interval", "1m").replace("$name", name)
            found[panel["title"], target.get("legendFormat")] = values(prometheus, expression)
    assert [place for place, data in found.items() if not data] == []
    result = client.submit(**QUERY, wait=60).result
    for field in ("low", "estimate", "high"):
        assert found["$name", field] == [getattr(result, field)]
    assert found["Workers", None] == found["Leader", None] == found["Redis", None] == [1]
    assert [0] < found["Redis memory", "used"] < found["Redis memory", "limit"] == [2**30]


def test_a_graph_that_grows_sets_off_its_querys_alert_and_no_other(stack, prometheus, client):
    client.submit(**QUERY, name="chains of four", wait=60)
    eventually(lambda: values(prometheus, "agis_query_high"))
    add_graph(stack, "payments", accounts=40)
    client.submit(**QUERY, name="chains of four", wait=60)

    def firing():
        alerts = prometheus("alerts")["alerts"]
        return [alert["labels"] for alert in alerts if alert["state"] == "firing"]

    jumped = {"alertname": "AgisQueryJumped", "name": "chains of four", "severity": "warning"}
    eventually(lambda: firing() == [jumped])
    used = {name for rule in alert_rules() for name in re.findall(r"agis_\w+", rule["expr"])}
    assert used <= set(prometheus("label/__name__/values"))


def test_a_job_outlives_redis_and_the_health_checks_notice(stack, client):
    job = client.submit(**QUERY, wait=60)
    stack.processes["redis"].send(signal.SIGKILL)
    stack.processes["redis"].wait()
    assert not any(map(stack.healthy, ("redis", "api", "worker", "ingester", "connector")))
    eventually(lambda: not stack.healthy("aggregator"))
    stack.start("redis")
    assert client.job(job.id).fields == job.fields


def test_each_service_stops_cleanly_within_its_grace_period(stack):
    for name in OURS:
        stack.processes[name].send(signal.SIGTERM)
    for name in OURS:
        stack.processes[name].wait(int(stack.services[name]["stop_grace_period"].rstrip("s")))
        assert stack.processes[name].exit_code == 0, stack.log(name)
