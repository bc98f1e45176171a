"""A child process that cannot outlive this one."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import IO

AGIS = (sys.executable, "-P", "-m", "agis_services.cli")
STOP_SECONDS = 10.0
LAST_LINES = 3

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
        output: IO[bytes] | int | None = None,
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

    def last_words(self) -> str | None:
        """What it said before it ended, unless its output went straight to its reader."""
        return None

    def _spawn(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=self._output or subprocess.DEVNULL,
            stderr=subprocess.STDOUT if self._output else None,
            start_new_session=True,
            preexec_fn=_die_with_parent() if sys.platform == "linux" else None,
        )


class OverheardProcess(Process):
    """Its output is copied to a file. The last lines are also kept here, for a full disk."""

    def __init__(self, name: str, command: Sequence[str], log_file: Path) -> None:
        super().__init__(name, command, output=subprocess.PIPE)
        self._log_file = log_file
        self._lines: deque[str] = deque(maxlen=LAST_LINES)

    def start(self) -> None:
        super().start()
        assert self._child is not None
        self._lines.clear()
        self._listener = threading.Thread(target=self._hear, args=[self._child.stdout], daemon=True)
        self._listener.start()

    def last_words(self) -> str | None:
        self._listener.join(1)
        return " | ".join(self._lines) or None

    def _hear(self, output: IO[bytes]) -> None:
        with output:
            for line in output:
                self._lines.append(line.decode(errors="replace").strip())
                with suppress(OSError), self._log_file.open("ab") as file:
                    file.write(line)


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
