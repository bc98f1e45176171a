"""The deployment's files, and the programs that read them."""

import json
import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
COMPOSE_FILE = ROOT / "docker-compose.yml"
DOCKERFILE = ROOT / "infra" / "Dockerfile"
PROMETHEUS = ROOT / "infra" / "prometheus"
GRAFANA = ROOT / "infra" / "grafana"
SECRETS = {
    "AGIS_TOKEN": "0token0of0the0api0",
    "REDIS_PASSWORD": "0password0of0redis0",
    "GRAFANA_PASSWORD": "0password0of0grafana0",
}


def program(name):
    """A program's path. Without it a test is skipped, except in CI, where it fails."""
    folders = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    if not (found := shutil.which(name, path=folders)):
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"{name} is not installed")
    return found


def run(name, *arguments, **options):
    command = [program(name), *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def output_of(name, *arguments, **options):
    done = run(name, *arguments, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def compose_config(variables, env_file=ROOT / ".env.example"):
    """Have Compose fill in its file, which needs no engine."""
    files = ("--file", COMPOSE_FILE, "--env-file", env_file)
    environment = {"PATH": os.environ["PATH"]} | variables
    profiles = ("--profile", "tools", "--profile", "kafka")
    return run("docker-compose", *files, *profiles, "config", env=environment)


def compose_services():
    """Each service as Compose reads it, with its volumes and ports in the long syntax."""
    done = compose_config(SECRETS)
    assert done.returncode == 0, done.stderr
    services = yaml.safe_load(done.stdout)["services"]
    for service in services.values():
        service["volumes"] = [_long_volume(volume) for volume in service["volumes"]]
        service["ports"] = [_long_port(port) for port in service.get("ports", [])]
    return services


def _long_volume(volume):
    if isinstance(volume, dict):  # as later versions of Compose write it
        return {"read_only": False} | volume
    source, target, mode = volume.split(":")
    return {"source": source, "target": target, "read_only": mode == "ro"}


def _long_port(port):
    if isinstance(port, dict):
        return port
    *address, _, target = port.removesuffix("/tcp").split(":")
    return {"host_ip": ":".join(address), "target": int(target)}


def instructions(keyword):
    """The arguments of the Dockerfile's one-line instructions of a kind, in its last stage."""
    stage = DOCKERFILE.read_text().rpartition("\nFROM ")[2]
    return re.findall(rf"^{keyword} (.*)", stage, re.M)


def read_yaml(path):
    return yaml.safe_load(path.read_text())


def dashboard():
    return json.loads((GRAFANA / "dashboards" / "agis.json").read_text())


def charts():
    return [panel for panel in dashboard()["panels"] if panel["type"] != "row"]


def alert_rules():
    groups = read_yaml(PROMETHEUS / "alerts.yml")["groups"]
    return [rule for group in groups for rule in group["rules"]]
