"""Every refusal is a status code and one sentence: {"detail": "..."}."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import redis
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError

from agis_core.catalog.catalog import UnknownGraphError
from agis_core.errors import AgisError, InputError
from agis_services.api.feeds import UnknownNameError
from agis_services.api.producer import NoTableError, UnknownJobError
from agis_services.api.schemas import REQUESTS
from agis_services.api.updates import TooManyListenersError
from agis_services.feeds.accepting import BacklogError
from agis_services.jobstore.intake import KeyReusedError, QueueFullError
from agis_services.jobstore.job import to_json
from agis_workers.shared.logs import EventLog

log = EventLog(__name__)

TRY_AGAIN = (429, 503)
RETRY_AFTER_SECONDS = 1
_STATUS = {
    UnknownGraphError: 404,
    UnknownJobError: 404,
    NoTableError: 404,
    UnknownNameError: 404,
    KeyReusedError: 409,
    InputError: 422,
    QueueFullError: 429,
    BacklogError: 429,
    TooManyListenersError: 429,
    AgisError: 503,  # the catalog cannot be read on this host, or a replica is missing
}
_REDIS_STATES = {
    redis.OutOfMemoryError: "is out of memory",
    redis.ReadOnlyError: "has become a replica",
    redis.exceptions.NoPermissionError: "denies AGIS a right that it needs",
    redis.ResponseError: "refuses a command, which the API's log names",
    redis.RedisError: "is not answering",
}
_FIELDS = {name for request in REQUESTS.values() for name in request.model_fields}


def problem(status: int, sentence: str, headers: Mapping[str, str] | None = None) -> Response:
    if status in TRY_AGAIN:
        headers = {"Retry-After": str(RETRY_AFTER_SECONDS)}
    return Response(to_json({"detail": sentence}), status, headers, "application/json")


def answer_errors(app: FastAPI) -> None:
    app.add_exception_handler(AgisError, _ours)
    app.add_exception_handler(redis.RedisError, _redis)
    app.add_exception_handler(RequestValidationError, _invalid)


async def _ours(_: Request, error: Exception) -> Response:
    status = next(code for kind, code in _STATUS.items() if isinstance(error, kind))
    return problem(status, str(error))


async def _redis(_: Request, error: Exception) -> Response:
    log.warning("request refused: cannot use Redis", error=error)
    state = next(text for kind, text in _REDIS_STATES.items() if isinstance(error, kind))
    return problem(503, f"Redis {state}; try again shortly, with the same Idempotency-Key.")


async def _invalid(_: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    # A mistyped field also makes the right one missing; the first is the cause.
    first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    return problem(422, _sentence(first, error.body))


def _sentence(error: Mapping[str, Any], body: Any) -> str:
    steps = error["loc"][1:]
    if error["type"] == "json_invalid" or not steps:
        return "The body must be a JSON object, sent with Content-Type: application/json."
    if error["loc"][0] == "body" and error["type"] != "missing":
        steps = _steps_in(body, steps) or steps
    field = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    field = field.removeprefix(".")[:100]
    if error["type"] == "missing":
        return f"The field {field!r} is missing; add it."
    if error["type"] == "extra_forbidden":
        close = get_close_matches(str(steps[-1])[:100], _FIELDS - {steps[-1]}, n=1)
        fix = f"did you mean {close[0]!r}?" if close else "leave it out."
        return f"There is no field {field!r} here; {fix}"
    cause = error["msg"].removeprefix("Value error, ").replace("Input", "it", 1)
    return f"{field!r} is wrong: {cause[0].lower()}{cause[1:]}."


def _steps_in(value: Any, steps: Sequence[str | int]) -> list[str | int]:
    """Without those that name the member of a union that was tried."""
    found = []
    for step in steps:
        if isinstance(step, int) or (isinstance(value, dict) and step in value):
            found.append(step)
            value = value[step]
    return found
