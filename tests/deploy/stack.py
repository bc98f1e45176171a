"""Runs the Compose file's services as plain processes.

Each gets its own command and environment and no other variable. Only three things are changed:
host names become loopback, ports become free ones, and mounts become temporary folders.
"""

import json
import re
import shutil
import subprocess
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

import platformdirs
from numba import config

from agis_services.listening import free_port
from agis_services.supervisor.process import Process
from tests.deploy.files import instructions, program

PORT_FLAGS = ("-p", "--port", "--metrics-port")
OWN_ADDRESSES = ("0.0.0.0", "127.0.0.1")
# The tests' own kernels stand for those that the image was built with.
KERNELS = config.CACHE_DIR or platformdirs.user_cache_dir("agis")


class Stack:
    def __init__(self, services, folder):
        self.services = services
        self.processes = {}
        self._folder = folder
        self._ports = defaultdict(self._unused_port)

    def start(self, name):
        command = self._command(name, [*self._entrypoint(name), *self.services[name]["command"]])
        with (self._folder / f"{name}.log").open("ab") as log:
            self.processes[name] = Process(name, command, output=log)
            self.processes[name].start()

    def run(self, name, *arguments, **options):
        """What `docker compose run NAME ARGUMENTS` does."""
        return self._call(name, [*self._entrypoint(name), *arguments], **options)

    def healthy(self, name):
        form, *command = self.services[name]["healthcheck"]["test"]
        assert form == "CMD"
        return self._call(name, command).returncode == 0

    def address(self, name, port):
        return f"127.0.0.1:{self._ports[name, port]}"

    def published_url(self, name):
        (port,) = self.services[name]["ports"]
        return f"http://{self.address(name, port['target'])}"

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()

    def volume(self, source):
        folder = self._folder / "volumes" / source
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def translate(self, name, text):
        """Text that a service reads, with this machine's addresses and paths."""

        def address(match):
            host = name if match[1] in OWN_ADDRESSES else match[1]
            shared = set(self.services[name]["networks"]) & set(self.services[host]["networks"])
            assert shared, f"{name} shares no network with {host}"
            return self.address(host, int(match[2]))

        hosts = "|".join(map(re.escape, [*self.services, *OWN_ADDRESSES]))
        text = re.sub(rf"\b({hosts}):(\d+)\b", address, text).replace(*OWN_ADDRESSES)
        for mount in self.services[name]["volumes"]:
            if found := re.search(rf"(?:^|=)({re.escape(mount['target'])})(?:/|$)", text):
                return text.replace(found[1], str(self._mount(name, mount["source"])), 1)
        return text

    def _mount(self, name, source):
        if not Path(source).is_absolute():
            return self.volume(source)
        copy = self._folder / name / Path(source).name
        shutil.copytree(source, copy, dirs_exist_ok=True)
        for file in copy.rglob("*.yml"):
            file.write_text(self.translate(name, file.read_text()))
        return copy

    def _call(self, name, words, **options):
        command = self._command(name, words)
        return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)

    def _command(self, name, words):
        variables = self._image_environment(name) | self.services[name].get("environment", {})
        environment = [f"{key}={self.translate(name, value)}" for key, value in variables.items()]
        arguments = [
            str(self._ports[name, int(word)]) if flag in PORT_FLAGS else self.translate(name, word)
            for flag, word in pairwise(words)
        ]
        return ["env", "-i", *environment, program(words[0]), *arguments]

    def _entrypoint(self, name):
        if is_ours(self.services[name]):
            return json.loads(*instructions("ENTRYPOINT"))
        return {"redis": [], "prometheus": ["prometheus"]}[name]

    def _image_environment(self, name):
        if not is_ours(self.services[name]):
            return {}
        variables = dict(line.split("=") for line in instructions("ENV"))
        return variables | {"PATH": str(Path(program("agis")).parent), "NUMBA_CACHE_DIR": KERNELS}

    def _unused_port(self):
        while (port := free_port()) in self._ports.values():
            pass
        return port


def is_ours(service):
    return service["image"].startswith("agis:")
