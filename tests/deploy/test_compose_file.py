"""What can be seen in the Compose file and the Dockerfile without running them."""

import os
import re
import shutil
import subprocess
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from agis_workers.shared.settings import Settings
from tests.deploy import files
from tests.deploy.files import COMPOSE_FILE, DOCKERFILE, ROOT, SECRETS, instructions, output_of
from tests.deploy.stack import is_ours


def test_the_file_follows_the_compose_specification():
    output_of("check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE_FILE)


def test_hadolint_accepts_the_dockerfile():
    output_of("hadolint", DOCKERFILE)


@pytest.mark.parametrize("secret", SECRETS)
def test_no_secret_has_a_default(secret):
    done = files.compose_config({name: text for name, text in SECRETS.items() if name != secret})
    assert done.returncode != 0
    assert secret in done.stderr


def test_the_manuals_commands_make_a_private_env_file_that_compose_accepts(tmp_path):
    files.program("openssl")
    manual = (ROOT / "docs" / "deployment.md").read_text()
    commands = manual.partition("```sh\n")[2].partition("docker compose up")[0]
    shutil.copy(ROOT / ".env.example", tmp_path)
    output_of("sh", "-ec", commands, cwd=tmp_path)
    env_file = tmp_path / ".env"
    assert env_file.stat().st_mode & 0o777 == 0o600
    assert len(set(re.findall(r"=(\w{48})$", env_file.read_text(), re.M))) == len(SECRETS)
    assert files.compose_config({}, env_file).returncode == 0


def test_each_secret_goes_only_to_those_that_need_it(services):
    holders = {
        secret: {name for name, service in services.items() if text in str(service)}
        for secret, text in SECRETS.items()
    }
    assert holders == {
        "AGIS_TOKEN": {"api", "cli"},
        "REDIS_PASSWORD": {"redis"} | {name for name, own in services.items() if is_ours(own)},
        "GRAFANA_PASSWORD": {"grafana"},
    }


def test_every_variable_can_be_set_from_the_env_file():
    used = set(re.findall(r"\$\{(\w+)", COMPOSE_FILE.read_text()))
    shown = set(re.findall(r"^#?(\w+)=", (ROOT / ".env.example").read_text(), re.M))
    settings = {f"AGIS_{name.upper()}" for name in Settings.model_fields}
    assert used == shown | settings - {
        "AGIS_CONNECTORS_FILE",
        "AGIS_DATA_DIR",
        "AGIS_TABLES_DIR",
        "AGIS_REDIS_URL",
        "AGIS_REDIS_REPLICAS",
    }


def test_ports_are_published_on_loopback_and_redis_has_none(services):
    published = {
        (name, port["host_ip"]) for name, service in services.items() for port in service["ports"]
    }
    assert published == {(name, "127.0.0.1") for name in ("api", "prometheus", "grafana")}


def test_only_the_command_line_and_the_ingester_can_write_to_the_graphs(services):
    mounts = {
        name: mount["read_only"]
        for name, service in services.items()
        for mount in service["volumes"]
        if mount["source"] == "graphs" and f"AGIS_DATA_DIR={mount['target']}" in instructions("ENV")
    }
    readers = ("api", "aggregator", "standby", "worker")
    assert mounts == dict.fromkeys(readers, True) | {"cli": False, "ingester": False}


def test_only_the_connector_shares_a_network_with_other_systems(services):
    outside = {name for name, service in services.items() if "outside" in service["networks"]}
    assert outside == {"connector", "kafka"}


def test_every_lasting_service_is_checked_and_restarted(services):
    lasting = [service for service in services.values() if "profiles" not in service]
    assert len(lasting) == 9
    assert all(each["healthcheck"] and each["restart"] == "unless-stopped" for each in lasting)


def test_nothing_keeps_workers_from_being_scaled(services):
    worker = services["worker"]
    # A worker's health check finds it by its host name, which must be its own.
    assert not worker["ports"] and not {"container_name", "hostname"} & set(worker)


def test_our_containers_have_no_privileges(services):
    assert instructions("USER") == ["10001:10001"]
    assert all("user" not in service for service in services.values() if is_ours(service))
    assert all(service["cap_drop"] == ["ALL"] for service in services.values())


def test_the_build_sees_what_the_wheel_needs_and_nothing_else():
    pyproject = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = pyproject["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {package.split("/")[0] for package in packages}
    needed |= {"pyproject.toml", "requirements.txt", pyproject["project"]["readme"]}
    rules = re.findall(r"^[^#\n].*", (ROOT / ".dockerignore").read_text(), re.M)
    assert rules[0] == "*"
    assert {rule[1:] for rule in rules if rule.startswith("!")} == needed


def test_no_health_check_goes_through_a_proxy(services):
    """Docker hands a host's proxy to every container. Go's programs never use one for loopback."""
    checks = [
        " ".join(each["healthcheck"]["test"]) for each in services.values() if "healthcheck" in each
    ]
    for check in (check for check in checks if "http://" in check):
        assert re.search("trust_env=False|wget -Y off|promtool", check), check


def test_the_packages_whose_internals_we_subclass_stay_at_their_tested_release():
    pyproject = tomllib.loads((ROOT / "pyproject.toml").read_text())
    ranges = {
        each.name: each.specifier for each in map(Requirement, pyproject["project"]["dependencies"])
    }
    for name in ("celery", "kombu", "numba"):
        tested = Version(version(name))
        assert tested in ranges[name] and f"{tested.major}.{tested.minor + 1}" not in ranges[name]


@pytest.mark.parametrize(("least_mib", "fits"), [(0, True), (2**40, False)])
def test_ci_keeps_its_files_in_memory_only_if_there_is_room(tmp_path, least_mib, fits):
    (memory := tmp_path / "memory").mkdir()
    script, variables = ROOT / ".ci" / "scratch-folder", os.environ | {"TMPDIR": str(tmp_path)}
    made = subprocess.check_output([script, memory, str(least_mib)], env=variables, text=True)
    assert Path(made.strip()).parent == (memory if fits else tmp_path)
