"""The routes that only operators use."""

import json
from typing import Any

from fastapi import Request, Response
from pydantic import BaseModel, Field

from agis_core.live.alert import Alert
from agis_services.api.feeds import UnknownNameError
from agis_services.api.option_fields import Body
from agis_services.api.routes import From, Limit, json_reply, replies
from agis_services.api.scopes import needs, scoped_router
from agis_services.connector.status import DeliveryState, read_delivery
from agis_services.feeds.alerts import as_entries
from agis_workers.shared import keys
from agis_workers.shared.feed import time_of
from agis_workers.shared.lua import lua

router = scoped_router()


class Change(BaseModel):
    cursor: str = Field(description="Pass this as `after` to read on.")
    time: str
    token: str | None = Field(description="The name of the token that a request came with.")
    user: str | None = Field(description="The system's user that ran a command.")
    action: str
    details: str = Field(description="A request's body, or what a command made.")
    truncated: bool = Field(description="Whether the details were cut short.")


class Changes(BaseModel):
    changes: list[Change]


class Failure(BaseModel):
    cursor: str = Field(description="Pass this as `after` to read on.")
    time: str
    reason: str
    alert: Alert


class Failures(BaseModel):
    failed: list[Failure]


class ResendRequest(Body):
    """Empty. A web page cannot post JSON to another server unasked."""


class Resending(BaseModel):
    alerts: int


@router.get("/v1/changes", responses=replies(Changes, 401, 422))
@needs("administer")
async def read_changes(request: Request, after: From = "0", limit: Limit = 100) -> Changes:
    """Read the log of changes, oldest first."""
    return Changes(changes=await request.app.state.changes.after(after, limit))


@router.get("/v1/delivery", responses=replies(DeliveryState, 401))
@needs("administer")
async def show_delivery(request: Request) -> DeliveryState:
    """Show how far each source and sink has got, and what is wrong."""
    return read_delivery(await _run(request, "connector/states"))


@router.get("/v1/delivery/{name}/failed", responses=replies(Failures, 401, 404, 422))
@needs("administer")
async def read_failed(
    name: str, request: Request, after: From = "0", limit: Limit = 100
) -> Response:
    """Read the alerts that a sink has given up on, oldest first."""
    await _require_sink(name, request)
    page = ["XRANGE", f"({after}", "+", limit, keys.FAILED + name]
    failed = [
        {
            "cursor": at.decode(),
            "time": time_of(at.decode()),
            "reason": fields[b"reason"].decode(),
            "alert": json.loads(fields[b"alert"]),
        }
        for at, fields in as_entries(await _run(request, "feeds/read_alerts", *page))
    ]
    return json_reply({"failed": failed})


@router.post("/v1/delivery/{name}/resend", responses=replies(Resending, 400, 401, 404, 413, 422))
@needs("administer")
async def resend_failed(name: str, _: ResendRequest, request: Request) -> Resending:
    """Have a sink's failed alerts sent again, before any new ones."""
    await _require_sink(name, request)
    return Resending(alerts=await _run(request, "connector/resend", name))


async def _require_sink(name: str, request: Request) -> None:
    if not await request.app.state.producer.intake.redis.exists(keys.SINK + name):
        raise UnknownNameError(
            f"There is no sink {name[:80]!r}; `agis delivery status` names them."
        )


async def _run(request: Request, script: str, *values: Any) -> Any:
    client = request.app.state.producer.intake.redis
    return await client.register_script(lua(script))(args=values)
