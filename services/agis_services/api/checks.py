"""Check payments before they are accepted.

A caller waits on a check, so it takes no trip through a queue: the API has a process with a
replica of each graph that is checked. It judges all the payments that are waiting at once.
"""

import asyncio
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from agis_core.errors import AgisError, InputError
from agis_core.live.alert import Check
from agis_core.live.verdict import Verdict, Wanted
from agis_core.query.history import parse_let
from agis_core.query.option import declared, refuse_unknown
from agis_core.query.options import CheckOptions
from agis_services.api.check_process import CheckProcess
from agis_services.api.feeds import BadPaymentsError, refusals
from agis_services.api.producer import Producer
from agis_services.strict_json import parse_body
from agis_workers.shared import keys
from agis_workers.shared.checks import Judged, Turn
from agis_workers.shared.cooldowns import decoded
from agis_workers.shared.settings import Settings

OPTIONS = declared(CheckOptions)
MOST_PAYMENTS, AT_ONCE = 1000, 128  # in one request, and in one turn
IDLE_SECONDS = 86_400  # after which a graph's process is ended
LOOK_SECONDS = 5  # between two looks at whether an idle process is still wanted
POLL_SECONDS, MOST_LAG_SECONDS = 0.002, 1.0
LATE = "It was not judged by the deadline."
LAGGING = "Earlier payments still wait for their alerts, so a cooldown may yet hold these back."


@dataclass
class _Request:
    payments: list[Any]
    let: dict[str, str]
    features: bool
    deadline: float  # on the monotonic clock
    done: asyncio.Future[None]
    verdicts: list[Verdict] = field(default_factory=list)  # so far
    judged: Judged | None = None  # its last turn
    error: Exception | None = None

    @property
    def is_over(self) -> bool:
        is_judged = len(self.verdicts) == len(self.payments)
        return is_judged or bool(self.error) or time.monotonic() > self.deadline


class Checks:
    def __init__(self, producer: Producer, settings: Settings) -> None:
        self._redis, self._catalog = producer.intake.redis, producer.graphs.catalog
        self._updates, self._settings = producer.updates, settings
        self._queues: dict[str, asyncio.Queue[_Request]] = {}
        self._serving: list[asyncio.Task[None]] = []

    async def close(self) -> None:
        for task in self._serving:
            task.cancel()
        await asyncio.gather(*self._serving, return_exceptions=True)

    async def check(self, graph: str, body: bytes) -> list[Check]:
        request = _request_in(body)
        if graph not in self._queues:
            self._queues[self._catalog.resolve(graph).name] = asyncio.Queue()
            self._serving.append(asyncio.create_task(self._serve(graph)))
        self._queues[graph].put_nowait(request)
        with self._updates.listening_to([]), suppress(TimeoutError):  # it counts as waiting
            async with asyncio.timeout(request.deadline - time.monotonic()):
                await request.done
        if request.error:
            raise request.error
        verdicts = list(request.verdicts)
        if problems := {at: each.problem for at, each in enumerate(verdicts) if each.problem}:
            raise BadPaymentsError(refusals(problems), "Mend them, and check again.")
        ends, held = await self._cooldowns(graph, request, verdicts)
        late = [Check(partial=True, notes=[LATE])] * (len(request.payments) - len(verdicts))
        return [verdict.check(ends, held) for verdict in verdicts] + late

    async def _cooldowns(
        self, graph: str, request: _Request, verdicts: list[Verdict]
    ) -> tuple[dict[str, int], dict[str, int]]:
        """Of the groups that would alert, once every earlier payment has had its say."""
        groups = {key for verdict in verdicts for key in verdict.claimed()}
        if not groups or not (judged := request.judged):
            return {}, {}
        give_up = min(request.deadline, time.monotonic() + MOST_LAG_SECONDS)
        while int(await self._redis.hget(keys.FEED + graph, "matched") or 0) < judged.accepted:
            if time.monotonic() + POLL_SECONDS > give_up:
                for verdict in verdicts:
                    verdict.lacking += [LAGGING] if verdict.claimed() else []
                break
            await asyncio.sleep(POLL_SECONDS)
        stored = await self._redis.hmget(judged.cooldowns.key, judged.cooldowns.fields(groups))
        return decoded(groups, stored)

    async def _serve(self, graph: str) -> None:
        incoming, waiting = self._queues[graph], list[_Request]()
        process = CheckProcess(graph, self._settings)
        try:
            while True:
                try:
                    async with asyncio.timeout(LOOK_SECONDS if process.is_started else None):
                        while not waiting or not incoming.empty():
                            waiting.append(await incoming.get())
                except TimeoutError:
                    if time.monotonic() - process.used > IDLE_SECONDS or self._is_gone(graph):
                        await process.end()
                await _judge(process, _next_turn(waiting))
                # A long request goes to the back, so it holds a short one up for one turn only.
                waiting = sorted(_wake(waiting), key=lambda request: len(request.verdicts))
        finally:
            await process.end()

    def _is_gone(self, graph: str) -> bool:
        try:
            self._catalog.resolve(graph)
        except AgisError:
            return True
        return False


def _next_turn(waiting: list[_Request]) -> list[tuple[_Request, list[Any]]]:
    """Payments of the first request, and of others that ask for the same values."""
    turn, room = list[tuple[_Request, list[Any]]](), AT_ONCE
    for request in waiting:
        first = turn[0][0] if turn else request
        is_alike = (request.let, request.features) == (first.let, first.features)
        if room and is_alike and not request.is_over:
            turn.append((request, request.payments[len(request.verdicts) :][:room]))
            room -= len(turn[-1][1])
    return turn


async def _judge(process: CheckProcess, turn: list[tuple[_Request, list[Any]]]) -> None:
    if not turn:
        return
    payments = [payment for _, own in turn for payment in own]
    deadlines = [request.deadline for request, own in turn for _ in own]
    try:
        wanted = Wanted(parse_let(turn[0][0].let, ties=False), turn[0][0].features)
        judged = await process.judge(Turn(payments, deadlines, wanted))
    except Exception as error:
        for request, _ in turn:
            request.error = error
        return
    verdicts = iter(judged.verdicts)
    for request, own in turn:
        request.judged = judged
        request.verdicts += [next(verdicts) for _ in own]


def _wake(requests: list[_Request]) -> Iterator[_Request]:
    """Those that are over. It yields the others."""
    for request in requests:
        if not request.is_over:
            yield request
        elif not request.done.done():
            request.done.set_result(None)


def _request_in(body: bytes) -> _Request:
    began, given = time.monotonic(), parse_body(body)
    payments = given.pop("payments", None) if isinstance(given, dict) else None
    if not isinstance(payments, list) or len(payments) > MOST_PAYMENTS:
        raise InputError(f'The body must have "payments", a list of up to {MOST_PAYMENTS:,}.')
    refuse_unknown(OPTIONS, given, "A check")
    if isinstance(seconds := given.get("deadline"), str) and seconds.isdecimal():
        given["deadline"] = Decimal(seconds)  # whole numbers are parsed as text
    let, features, seconds = (option.checked(given.get(name)) for name, option in OPTIONS.items())
    done = asyncio.get_running_loop().create_future()
    return _Request(list(map(_shallow, payments)), let, features, began + seconds, done)


def _shallow(payment: Any) -> Any:
    """No list or object in a payment is read, and JSON may be nested too deeply to be pickled."""
    if not isinstance(payment, dict):
        return None
    return {key: [] if isinstance(own, list | dict) else own for key, own in payment.items()}
