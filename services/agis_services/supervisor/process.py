"""A child process that cannot outlive this one."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import IO

AGIS = (sys.executable, "-P", "-m", "agis_services.cli")
STOP_SECONDS = 10.0

_PR_SET_PDEATHSIG = 1
# Linux signals a child when the thread that started it ends, so one lasting thread starts them all.
_starter = ThreadPoolExecutor(1, thread_name_prefix="starter")


class Process:
    """A command that can be started again. It is in its own session, out of Ctrl-C's reach."""

    def __init__(
        self,
        name: str,
        command: Sequence[str],
        environment: Mapping[str, str] | None = None,
        output: IO[bytes] | None = None,
    ) -> None:
        self.name = name
        self._command = command
        self._environment = os.environ | dict(environment or {})
        self._output = output
        self._child: subprocess.Popen[bytes] | None = None

    @property
    def pid(self) -> int:
        assert self._child is not None
        return self._child.pid

    @property
    def running(self) -> bool:
        return self._child is not None and self._child.poll() is None

    @property
    def exit_code(self) -> int | None:
        return self._child.poll() if self._child else None

    def start(self) -> None:
        self._child = _starter.submit(self._spawn).result()

    def send(self, number: signal.Signals) -> None:
        if self._child:
            self._child.send_signal(number)

    def wait(self, seconds: float = STOP_SECONDS) -> None:
        """Give it this long to end, then kill it."""
        if self._child:
            try:
                self._child.wait(seconds)
            except subprocess.TimeoutExpired:
                self._child.kill()
                self._child.wait()

    def _spawn(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=self._output or subprocess.DEVNULL,
            stderr=self._output,
            start_new_session=True,
            preexec_fn=_die_with_parent() if sys.platform == "linux" else None,
        )


def stop_all(processes: Sequence[Process]) -> None:
    for process in processes:
        process.send(signal.SIGTERM)
        process.send(signal.SIGCONT)
    for process in processes:
        process.wait()


def _die_with_parent() -> Callable[[], None]:
    prctl, parent = ctypes.CDLL(None).prctl, os.getpid()

    def in_child() -> None:
        prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        if os.getppid() != parent:
            os._exit(1)

    return in_child
