"""Counts the requests that are turned away. The leading aggregator exports every API's counts."""

import asyncio
from collections import Counter
from contextlib import suppress

import redis
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from agis_services.api.guard import OPEN_PATH
from agis_services.api.problems import TRY_AGAIN
from agis_services.jobstore.intake import Intake

REPORT_SECONDS = 1.0


class CountRefusals:
    def __init__(self, app: ASGIApp, counts: Counter[int]) -> None:
        self._app = app
        self._counts = counts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def counting(message: Message) -> None:
            if message.get("status") in TRY_AGAIN and scope["path"] != OPEN_PATH:
                self._counts[message["status"]] += 1
            await send(message)

        await self._app(scope, receive, counting)


async def report_refusals(counts: Counter[int], intake: Intake) -> None:
    """Until cancelled. While Redis is away, the counts wait here."""
    task = asyncio.current_task()
    while not (task and task.cancelling()):  # redis-py can swallow a cancel
        await asyncio.sleep(REPORT_SECONDS)
        if reported := +counts:
            with suppress(redis.RedisError):
                await intake.count_refusals(reported)
                counts.subtract(reported)
