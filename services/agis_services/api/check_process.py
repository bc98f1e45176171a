"""The process that judges a graph's checks. In a thread, its Python would wait for the API's."""

import asyncio
import os
import pickle
import sys
import time
from asyncio.subprocess import PIPE, Process
from contextlib import suppress

from agis_core.errors import AgisError
from agis_workers.shared.checks import SIZE, Failed, Judged, Turn, framed
from agis_workers.shared.settings import Settings

COMMAND = (sys.executable, "-P", "-m", "agis_workers.live.check_process")


class CheckProcess:
    """It is started at its first turn, and again after it has ended."""

    def __init__(self, graph: str, settings: Settings) -> None:
        self._graph, self._settings = graph, settings
        self._process: Process | None = None
        self.used = time.monotonic()  # by its last turn

    @property
    def is_started(self) -> bool:
        return self._process is not None

    async def judge(self, turn: Turn) -> Judged:
        self.used = time.monotonic()
        try:
            answer = await self._ask(framed(turn))
        except (OSError, asyncio.IncompleteReadError):
            await self.end()
            raise AgisError(
                f"The process that checks {self._graph} has ended, and the API's log may say why; "
                "try again."
            ) from None
        if isinstance(answer, Failed):
            raise answer.error()
        return answer

    async def end(self) -> None:
        """It holds nothing that is not stored elsewhere."""
        if process := self._process:
            self._process = None
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()

    async def _ask(self, message: bytes) -> Judged | Failed:
        if not self._process or self._process.returncode is not None:
            # In a session of its own, so that Ctrl-C lets the API finish the checks in hand.
            self._process = await asyncio.create_subprocess_exec(
                *(*COMMAND, self._graph),
                stdin=PIPE,
                stdout=PIPE,
                env=os.environ | self._settings.environment(),
                start_new_session=True,
            )
        turns, answers = self._process.stdin, self._process.stdout
        assert turns and answers
        turns.write(message)
        (size,) = SIZE.unpack(await answers.readexactly(SIZE.size))
        answer: Judged | Failed = pickle.loads(await answers.readexactly(size))
        return answer
