"""The routes. Jobs are stored as JSON, and are sent as they are stored."""

import json
import math
from collections.abc import AsyncIterator
from contextlib import aclosing, suppress
from functools import partial
from typing import Annotated, Any

import redis
from fastapi import APIRouter, Header, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from agis_services.api import schemas
from agis_services.api.producer import Producer, UnknownJobError
from agis_services.api.scopes import (
    OPEN_PATH,
    caller,
    filtered_by_route,
    graph_of_job,
    graphs_of_batch,
    graphs_of_new_job,
    needs,
    scoped_router,
)
from agis_services.api.updates import ANY_ENDING
from agis_services.jobstore.intake import StoredView
from agis_services.jobstore.job import to_json

CANCEL_SECONDS = 2.0

Wait = Annotated[
    float,
    Query(ge=0, allow_inf_nan=False, description="Hold the reply this many seconds for the end."),
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        max_length=255,
        description="A request that is sent again with the same key takes effect only once.",
    ),
]
_CURSOR = r"^[0-9]{1,18}(-[0-9]{1,18})?$"
Cursor = Annotated[
    str | None,
    Query(
        pattern=_CURSOR,
        description="A cursor from an earlier reply, or 0 for the oldest. Left out: from now.",
    ),
]
From = Annotated[str, Query(pattern=_CURSOR, description="A cursor, or 0 for the oldest.")]
JobId = Annotated[str, Path(alias="id")]
Limit = Annotated[int, Query(ge=1, le=200)]

_PROBLEMS = {
    400: "The body cannot be read.",
    401: "The token is missing or wrong.",
    404: "There is no such graph, job, table, watch, standing count or sink.",
    409: "The Idempotency-Key came with another request before.",
    413: "The body is too large.",
    422: "The query is wrong.",
    429: "The queue or the backlog is full, or too many requests are waiting. See Retry-After.",
    503: "Redis is down or full. See Retry-After.",
}

router, open_router = scoped_router(), APIRouter()


def replies(model: Any, *problems: int, unfinished: bool = False) -> dict[int | str, Any]:
    """A route's entry in the OpenAPI page."""
    listed: dict[int | str, Any] = {200: {"model": model}}
    if unfinished:
        listed[202] = {"model": model, "description": "Accepted, and not ended yet."}
    for code in (*problems, 503):
        listed[code] = {"model": schemas.Problem, "description": _PROBLEMS[code]}
    return listed


SUBMITTING = (400, 401, 404, 409, 413, 422, 429)
_READING = (401, 404, 422, 429)


def _add_route(kind: str, model: Any) -> None:
    @needs("read", graphs_of_new_job)
    async def submit(
        body: model, request: Request, wait: Wait = 0, idempotency_key: IdempotencyKey = None
    ) -> Response:
        return _one(*await _submit(request, [body], wait, idempotency_key))

    path, name = ("/v1/jobs", "submit") if kind == "count" else (f"/v1/{kind}", f"submit_{kind}")
    job = {"count": schemas.CountJob, "census": schemas.CensusJob}.get(kind, schemas.TableJob)
    responses = replies(job, *SUBMITTING, unfinished=True)
    router.post(path, name=name, description=model.kind.__doc__, responses=responses)(submit)


for _kind, _model in schemas.REQUESTS.items():
    _add_route(_kind, _model)


@router.post("/v1/batch", responses=replies(schemas.Jobs, *SUBMITTING, unfinished=True))
@needs("read", graphs_of_batch)
async def submit_many(
    batch: schemas.BatchRequest,
    request: Request,
    wait: Wait = 0,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Count several patterns, each as its own job. All are accepted, or none."""
    views = await _submit(request, [*batch.jobs], wait, idempotency_key)
    return json_reply(_listing(views), 200 if all(view.ended for view in views) else 202)


@router.get("/v1/jobs", responses=replies(schemas.Jobs, 401, 422))
@needs("read", filtered_by_route)
async def list_jobs(
    request: Request, limit: Limit = 50, offset: Annotated[int, Query(ge=0, le=10**9)] = 0
) -> Response:
    """List the unfinished jobs and then the ended ones, each newest first."""
    return json_reply(
        _listing(await _producer(request).intake.newest(offset, limit, caller(request).graphs))
    )


@router.get("/v1/jobs/{id}", responses=replies(schemas.Job, *_READING))
@needs("read", graph_of_job)
async def get_job(job_id: JobId, request: Request, wait: Wait = 0) -> Response:
    """Show a job, with its best estimate so far if it has not ended."""
    (view,) = await _producer(request, wait).wait([job_id], wait, request.is_disconnected)
    return json_reply(view.json)


@router.delete("/v1/jobs/{id}", responses=replies(schemas.Job, *_READING, unfinished=True))
@needs("read", graph_of_job)
async def cancel_job(job_id: JobId, request: Request) -> Response:
    """Cancel a job, and show its best estimate. A job that has ended stays as it is."""
    producer = _producer(request)
    await producer.intake.cancel(job_id)
    return _one(*await producer.wait([job_id], CANCEL_SECONDS, request.is_disconnected))


@router.get(
    "/v1/jobs/{id}/events",
    response_class=StreamingResponse,
    responses=replies(None, *_READING) | {200: {"content": {"text/event-stream": {}}}},
)
@needs("read", graph_of_job)
async def job_events(job_id: JobId, request: Request) -> Response:
    """Follow a job as server-sent events: `progress` at each change, then one `result`."""
    producer = _producer(request, wait=math.inf)
    await producer.read([job_id])  # while a 404 can still be sent
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return StreamingResponse(_events(producer, job_id), 200, headers, "text/event-stream")


@router.get("/v1/results", responses=replies(schemas.Results, 401, 422, 429))
@needs("read", filtered_by_route)
async def read_results(
    request: Request,
    after: Cursor = None,
    limit: Limit = 100,
    wait: Wait = 0,
) -> Response:
    """Read the stream of final results, in the order in which the jobs ended."""
    producer = _producer(request, wait)
    cursor = after or await producer.intake.last_cursor()
    read = partial(producer.intake.results_after, cursor, limit)
    found = await producer.updates.wait_for(ANY_ENDING, read, wait, request.is_disconnected)
    last = found[-1][0] if found else cursor
    if (graphs := caller(request).graphs) is not None:
        found = [(at, job) for at, job in found if json.loads(job)["graph"] in graphs]
    results = b",".join(b'{"cursor":"%s","job":%s}' % (at.encode(), job) for at, job in found)
    return json_reply(b'{"results":[%s],"cursor":"%s"}' % (results, last.encode()))


@router.get("/v1/graphs", responses=replies(schemas.GraphList, 401))
@needs("read", filtered_by_route)
async def list_graphs(request: Request) -> schemas.GraphList:
    """List the graphs that jobs can name."""
    entries = _producer(request).graphs.catalog.entries()
    return schemas.GraphList(graphs=[each for each in entries if caller(request).covers(each.name)])


@open_router.get(OPEN_PATH, responses=replies(schemas.Health), openapi_extra={"security": []})
async def health(request: Request) -> schemas.Health:
    """Say whether jobs can be accepted (200), and whether anything is there to run them."""
    aggregator, workers = await _producer(request).intake.health()
    return schemas.Health(aggregator=aggregator, workers=workers)


def _producer(request: Request, wait: float = 0) -> Producer:
    producer: Producer = request.app.state.producer
    if wait:
        producer.updates.require_room()
    return producer


async def _submit(
    request: Request, jobs: list[schemas.JobRequest], wait: float, key: str | None
) -> list[StoredView]:
    producer = _producer(request, wait)
    return await producer.wait(await producer.submit(jobs, key), wait, request.is_disconnected)


async def _events(producer: Producer, job_id: str) -> AsyncIterator[bytes]:
    last = None
    # The status is sent already, so on trouble the stream ends and the caller connects again.
    with suppress(redis.RedisError, UnknownJobError):
        async with aclosing(producer.follow([job_id], math.inf)) as states:
            async for (view,) in states:
                name = b"result" if view.ended else b"progress"
                event = b"event: %s\ndata: %s\n\n" % (name, view.json)
                yield b": alive\n\n" if view == last else event
                last = view


def _one(view: StoredView) -> Response:
    response = json_reply(view.json, 200 if view.ended else 202)
    response.headers["Location"] = f"/v1/jobs/{view.id}"
    return response


def _listing(views: list[StoredView]) -> bytes:
    return b'{"jobs":[%s]}' % b",".join(view.json for view in views)


def json_reply(body: bytes | dict[str, Any], status: int = 200) -> Response:
    content = body if isinstance(body, bytes) else to_json(body)
    return Response(content, status, media_type="application/json")
