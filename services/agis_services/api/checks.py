"""Check payments before they are accepted.

A caller waits on a check, so it takes no trip through a queue: the API keeps a replica of each
graph that is checked. One thread judges a graph's payments, all that are waiting at once.
"""

import asyncio
import queue
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import redis

from agis_core.errors import AgisError, InputError
from agis_core.live.alert import Check
from agis_core.query.history import parse_let
from agis_core.query.option import declared, refuse_unknown
from agis_core.query.options import CheckOptions
from agis_services.api.feeds import BadPaymentsError, refusals
from agis_services.api.producer import Producer
from agis_services.strict_json import parse_body
from agis_workers.shared import keys
from agis_workers.shared.connection import connect
from agis_workers.shared.cooldowns import decoded
from agis_workers.shared.logs import EventLog
from agis_workers.shared.messages import describe
from agis_workers.shared.settings import Settings

if TYPE_CHECKING:
    from agis_core.live.checking import Verdict
    from agis_workers.live.checking import FeedChecker, Judged
    from agis_workers.live.replicas import Replicas

log = EventLog(__name__)

OPTIONS = declared(CheckOptions)
MOST_PAYMENTS, AT_ONCE = 1000, 128  # in one request, and in one turn of the thread
IDLE_SECONDS = 600  # after which a graph's thread lets go of what it holds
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
    verdicts: "list[Verdict]" = field(default_factory=list)  # so far
    judged: "Judged | None" = None  # its last turn
    error: Exception | None = None

    @property
    def is_over(self) -> bool:
        is_judged = len(self.verdicts) == len(self.payments)
        return is_judged or bool(self.error) or time.monotonic() > self.deadline


class Checks:
    def __init__(self, producer: Producer, settings: Settings) -> None:
        self._redis, self._catalog = producer.intake.redis, producer.graphs.catalog
        self._updates, self._settings = producer.updates, settings
        self._queues: dict[str, queue.SimpleQueue[_Request]] = {}
        self._shared: tuple[redis.Redis, Replicas] | None = None
        self._starting = threading.Lock()

    async def check(self, graph: str, body: bytes) -> list[Check]:
        request = _request_in(body)
        if graph not in self._queues:
            self._queues[self._catalog.resolve(graph).name] = queue.SimpleQueue()
            threading.Thread(target=self._serve, args=[graph], name="checks", daemon=True).start()
        self._queues[graph].put(request)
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
        self, graph: str, request: _Request, verdicts: "list[Verdict]"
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

    def _serve(self, graph: str) -> None:
        incoming, waiting, checker = self._queues[graph], list[_Request](), None
        while True:
            try:
                while not waiting or not incoming.empty():
                    waiting.append(incoming.get(timeout=IDLE_SECONDS))
            except queue.Empty:
                checker = None
                continue
            turn = _next_turn(waiting)
            try:
                checker = checker or self._new_checker(graph)
                _judge(checker, turn)
            except Exception as error:
                if not isinstance(error, AgisError | redis.RedisError):
                    log.exception("check failed", graph=graph)
                    checker, error = None, AgisError(describe(error))
                for request, _ in turn:
                    request.error = error
            over, rest = list[_Request](), list[_Request]()
            for request in waiting:
                (over if request.is_over else rest).append(request)
            # A long request goes to the back, so that it holds a short one up for one turn only.
            waiting = sorted(rest, key=lambda request: len(request.verdicts))
            if over:
                with suppress(RuntimeError):  # the API has stopped
                    over[0].done.get_loop().call_soon_threadsafe(_wake, over)

    def _new_checker(self, graph: str) -> "FeedChecker":
        # These load numba, which an API that checks nothing has no need of.
        from agis_workers.live.checking import FeedChecker
        from agis_workers.live.replicas import Replicas

        with self._starting:
            if not self._shared:
                client = connect(self._settings.find_redis())
                self._shared = client, Replicas(client, self._catalog)
        return FeedChecker(self._shared[0], self._catalog, self._shared[1], graph)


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


def _judge(checker: "FeedChecker", turn: list[tuple[_Request, list[Any]]]) -> None:
    from agis_core.live.checking import Wanted

    if not turn:
        return
    payments = [payment for _, own in turn for payment in own]
    deadlines = [request.deadline for request, own in turn for _ in own]
    wanted = Wanted(parse_let(turn[0][0].let, ties=False), turn[0][0].features)
    judged = checker.judge(payments, deadlines, wanted)
    verdicts = iter(judged.verdicts)
    for request, own in turn:
        request.judged = judged
        request.verdicts += [next(verdicts) for _ in own]


def _wake(requests: list[_Request]) -> None:
    for request in requests:
        if not request.done.done():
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
    return _Request(payments, let, features, began + seconds, done)
