"""`agis up`, and the commands that talk to it."""

import json
import os
import re
import shutil
import signal
import socket
import stat
import subprocess
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
import redis

from agis_services.addresses import API_URL
from agis_services.cli import jobs
from agis_services.client import Client
from agis_services.jobstore.pins import pinned_versions
from agis_services.listening import free_port
from agis_services.supervisor.process import AGIS, Process, stop_all
from agis_workers.shared.settings import Settings
from tests.pipeline.cluster import START_SECONDS, eventually
from tests.pipeline.graphs import ENDLESS, SMALL, answer
from tests.services.running import agis

README = Path(__file__).parents[2] / "README.md"
PARTS = 6  # Redis, the API, the aggregator, the ingester, the connector and a worker


@pytest.fixture
def home(tmp_path, data_dir):
    """A data folder of its own, with a space in its name, that has the usual graphs."""
    folder = tmp_path / "my data"
    shutil.copytree(data_dir / "graphs", folder / "graphs")
    return folder


@contextmanager
def agis_up(home, *flags):
    """Yields the process and its API's URL."""
    printed = home.with_name("up.log")
    with printed.open("wb") as output:
        command = [*AGIS, "up", "--data-dir", str(home), "--port", "0", "--metrics-port", "0"]
        up = Process("up", [*command, *flags], output=output)
        up.start()
    try:
        eventually(
            lambda: "export AGIS_URL" in printed.read_text() or not up.running, START_SECONDS
        )
        assert up.running, printed.read_text()
        yield up, re.search(r"AGIS_URL=(\S+)", printed.read_text())[1]
    finally:
        stop_all([up])


def parts_of(up):
    return [child for child in psutil.Process(up.pid).children() if alive(child)]


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def readme_examples(language):
    section = README.read_text().split("## The pipeline\n")[1].split("\n## ")[0]
    return re.findall(rf"```{language}\n(.*?)```", section, re.DOTALL)


def test_up_restarts_each_part_that_dies_and_ctrl_c_leaves_nothing(home, expected):
    with agis_up(home) as (up, url), Client(url) as client:
        first = parts_of(up)
        assert len(first) == PARTS
        job = client.submit(**ENDLESS)
        for part in first:
            part.kill()
        assert answer(client.submit(**SMALL, wait=60).fields) == expected(SMALL)
        eventually(lambda: client.job(job.id).status == "running")

        second = parts_of(up)
        up.send(signal.SIGINT)
        up.wait(30)
        assert (up.exit_code, len(second)) == (0, PARTS)
        assert not any(map(alive, second))

    assert pinned_versions(Settings(data_dir=home)) is None
    with agis_up(home, "--workers", "0") as (up, url), Client(url) as client:
        assert pinned_versions(Settings(data_dir=home)) == {job.result.graph_version}
        assert client.cancel(job.id).status == "cancelled"
        third = parts_of(up)
    assert up.exit_code == 0
    assert not any(map(alive, third))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it stands in for a full disk")
def test_up_says_that_redis_has_a_full_disk_slows_down_and_recovers(home):
    def restarts():
        lines = home.with_name("up.log").read_text().splitlines()
        return [line for line in lines if "restarting" in line]

    with agis_up(home, "--workers", "0") as (up, url), Client(url) as client:
        files = [*(home / "redis").glob("*/*.incr.aof"), home / "redis" / "redis.log"]
        for file in files:
            file.unlink(missing_ok=True)
            file.symlink_to("/dev/full")
        next(part for part in parts_of(up) if "server" in part.name()).kill()
        eventually(lambda: len(restarts()) >= 3, seconds=60)
        for file in files:
            file.unlink()
            file.touch()
        assert [re.search(r"in_seconds=(\d+)", line)[1] for line in restarts()[:3]] == list("124")
        assert "No space left on device" in restarts()[2]
        assert client.submit(**SMALL).status == "queued"


def test_up_is_private_and_single_and_says_that_it_has_no_worker(home, monkeypatch):
    monkeypatch.setattr(jobs, "UNATTENDED_SECONDS", 0.5)
    with agis_up(home, "--workers", "0") as (up, url):
        assert stat.S_IMODE((home / "redis").stat().st_mode) == 0o700
        port = int(re.search(r":(\d+)/", (home / "redis" / "url").read_text())[1])
        with pytest.raises(redis.AuthenticationError), redis.Redis(port=port, retry=None) as guest:
            guest.ping()

        again = subprocess.run(
            [*AGIS, "up", "--data-dir", home, "--port", "0", "--metrics-port", "0"],
            capture_output=True,
            text=True,
            timeout=60,
        )
        assert (again.returncode, "running on" in again.stderr) == (1, True)

        for flags, code in [([], 1), (["--no-wait"], 0)]:
            run = agis("submit", "web", "triangle", "--url", url, *flags)
            assert run.code == code
            assert "No worker is running; start one with `agis worker`." in run.err
        assert agis("worker", "--check", "--data-dir", home).code == 1

        parts = parts_of(up)
        up.send(signal.SIGKILL)
        if psutil.LINUX:
            eventually(lambda: not any(map(alive, parts)))
        else:
            for part in parts:
                part.kill()


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("up", "--port"),
        ("up", "--metrics-port"),
        ("api", "--port"),
        ("aggregator", "--metrics-port"),
    ],
)
def test_a_taken_port_is_named(pipeline, tmp_path, command, flag):
    others = ["--port", "0", "--metrics-port", "0"] if command == "up" else []
    with socket.create_server(("127.0.0.1", 0)) as holder:
        port = holder.getsockname()[1]
        run = subprocess.run(
            [*AGIS, command, *others, flag, str(port), "--redis-url", pipeline.redis_url],
            capture_output=True,
            text=True,
            timeout=60,
        )
    assert run.returncode == 1
    assert run.stderr == f"Error: Port {port} is taken; free it, or choose another with {flag}.\n"


def test_with_no_server_the_command_that_starts_one_is_named(monkeypatch):
    monkeypatch.setattr(jobs, "CONTACT_SECONDS", 0.2)
    run = agis("submit", "web", "triangle", "--url", f"http://127.0.0.1:{free_port()}")
    assert run.code == 1
    assert "start one with `agis up`" in run.err


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_readmes_examples_run(tmp_path):
    start, *others = readme_examples("sh")
    assert start.startswith("agis up &")
    with agis_up(tmp_path / "data") as (_, url):
        environment = os.environ | {
            "AGIS_URL": url,
            "AGIS_DATA_DIR": str(tmp_path / "data"),
            "PATH": f"{Path(AGIS[0]).parent}{os.pathsep}{os.environ['PATH']}",
            "NO_PROXY": "127.0.0.1",
        }

        def run(*command):
            done = subprocess.run(
                command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=120
            )
            assert done.returncode == 0, done.stderr
            return done.stdout

        printed = run("sh", "-ec", start.partition("\n")[2])
        (curl,) = others
        reply = json.loads(run("sh", "-ec", curl.replace(API_URL, url)))
        (python,) = readme_examples("python")
        estimate = float(run(AGIS[0], "-c", python).split()[0])

    assert reply["status"] in ("converged", "exact")
    assert estimate == reply["estimate"] > 0
    assert f"{reply['pattern']}: " in printed
