"""The routes of live payments, their watches and their alerts, and of standing counts."""

from dataclasses import asdict
from typing import Annotated, Any

from fastapi import Query, Request, Response

from agis_core.errors import InputError
from agis_core.live.alert import FreshCount
from agis_services.api import live_schemas as schemas
from agis_services.api.feeds import BadPaymentsError, Feeds
from agis_services.api.routes import Cursor, IdempotencyKey, Wait, json_reply, replies
from agis_services.api.scopes import (
    caller,
    filtered_by_route,
    graph_in_body,
    graph_in_path,
    graph_of_chart,
    graph_of_stored,
    needs,
    scoped_router,
)
from agis_services.feeds.check_counts import counting_check
from agis_services.jobstore.job import to_json
from agis_workers.shared import keys

ANSWER_SECONDS = 10.0


_CHANGING = (400, 401, 404, 413, 422)

router = scoped_router()


@router.post(
    "/v1/graphs/{name}/payments",
    responses=replies(schemas.Accepted, 401, 404, 409, 413, 429, 400, unfinished=True)
    | {422: {"model": schemas.Refusals, "description": "A payment is bad. None was accepted."}},
    openapi_extra={"requestBody": schemas.PAYMENTS_BODY},
)
@needs("send", graph_in_path)
async def send_payments(
    name: str,
    request: Request,
    wait: Wait = 0,
    skip_bad: Annotated[bool, Query(description="Accept the others if some are bad.")] = False,
    replace: Annotated[
        bool, Query(description="Each takes the place of the payment that has its id.")
    ] = False,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Add payments to a graph. They are safe at 200 or 202; a 200 also holds their alerts."""
    feeds = _feeds(request, wait)
    try:
        body = await _json_body(request)
        accepted = await feeds.accept(
            name, body, idempotency_key, skip_bad=skip_bad, replace=replace
        )
    except BadPaymentsError as error:
        return json_reply({"detail": str(error), "refused": error.refused}, 422)
    outcome: tuple[int, bytes | None] | None = None if accepted.places else (0, b"[]")
    if wait and not outcome:
        outcome = await feeds.alerts_of(name, accepted.receipt, wait, request.is_disconnected)
        if not outcome and (reason := await feeds.reason_for_wait(name)):
            return json_reply(accepted.fields | {"reason": reason}, 202)
    if not outcome or (conflicts := await feeds.conflicts_of(accepted)) is None:
        return json_reply(accepted.fields, 202)
    fields = accepted.fields | {"conflicts": conflicts}
    if outcome[1] is None:
        return json_reply(fields | {"missed": True}, 202)
    return json_reply(b'%s,"repeats":%d,"alerts":%s}' % (to_json(fields)[:-1], *outcome))


@router.post(
    "/v1/graphs/{name}/voids",
    responses=replies(schemas.Voided, *_CHANGING, 409, 429, unfinished=True),
    openapi_extra={"requestBody": schemas.body_of(schemas.VoidsRequest)},
)
@needs("send", graph_in_path, is_logged=True)
async def void_payments(
    name: str, request: Request, wait: Wait = 0, idempotency_key: IdempotencyKey = None
) -> Response:
    """Take payments out of all later matches. That is safe at 200 or 202; a 200 has `unknown`."""
    feeds, body = _feeds(request, wait), await _json_body(request)
    fields = await feeds.void(name, body, idempotency_key, wait, request.is_disconnected)
    return json_reply(fields, 200 if "unknown" in fields else 202)


@router.patch(
    "/v1/graphs/{name}/accounts",
    responses=replies(schemas.Corrected, *_CHANGING, 409, 429),
    openapi_extra={"requestBody": schemas.body_of(schemas.AccountsRequest)},
)
@needs("administer", graph_in_path)
async def set_accounts(
    name: str, request: Request, idempotency_key: IdempotencyKey = None
) -> Response:
    """Set columns of accounts. It holds for every payment that is accepted after the reply."""
    body = await _json_body(request)
    return json_reply(await _feeds(request).set_accounts(name, body, idempotency_key))


@router.post(
    "/v1/graphs/{name}/check",
    responses=replies(schemas.Checked, 400, 401, 404, 413, 429)
    | {422: {"model": schemas.Refusals, "description": "A payment or an option is bad."}},
    openapi_extra={"requestBody": schemas.body_of(schemas.CheckRequest)},
)
@needs("check", graph_in_path)
async def check_payments(name: str, request: Request) -> Response:
    """Give the alerts that sending each payment would raise, and its values. None is kept."""
    request.app.state.producer.updates.require_room()
    try:
        with counting_check(request.app.state.check_counts) as counted:
            checks = await request.app.state.checks.check(name, await _json_body(request))
            is_partial = any(check.partial for check in checks)
            counted.outcome = "partial" if is_partial else "whole"
    except BadPaymentsError as error:
        return json_reply({"detail": str(error), "refused": error.refused}, 422)
    results = [check.to_dict() for check in checks]
    return json_reply({"results": results, "partial": is_partial})


@router.post("/v1/graphs/{name}/count", responses=replies(FreshCount, *_CHANGING, 429))
@needs("read", graph_in_path)
async def count_fresh(
    name: str, query: schemas.FreshCountRequest, request: Request, wait: Wait = ANSWER_SECONDS
) -> Response:
    """Count an anchored pattern exactly, among all the payments accepted up to now."""
    feeds, seconds = _feeds(request, 1), wait or ANSWER_SECONDS
    return json_reply(await feeds.count(name, query, seconds, request.is_disconnected))


@router.get("/v1/graphs/{name}/feed", responses=replies(schemas.FeedProgress, 401, 404, 422))
@needs("read", graph_in_path)
async def show_feed(name: str, request: Request) -> schemas.FeedProgress:
    """Show how far a graph's accepted payments have got."""
    return schemas.FeedProgress(**asdict(await _feeds(request).state(name)))


@router.get("/v1/alerts", responses=replies(schemas.Alerts, 401, 422, 429))
@needs("read", filtered_by_route)
async def read_alerts(
    request: Request,
    after: Cursor = None,
    last: Annotated[int, Query(ge=0, le=1000, description="With no `after`: go back so many.")] = 0,
    limit: Annotated[int, Query(ge=1, le=5000)] = 500,
    wait: Wait = 0,
) -> Response:
    """Read the stream of alerts, oldest first."""
    feeds, graphs = _feeds(request, wait), caller(request).graphs
    return json_reply(await feeds.alerts(after, last, limit, graphs, wait, request.is_disconnected))


@router.put("/v1/watches/{name}", responses=replies(schemas.StoredWatch, *_CHANGING))
@needs("administer", graph_in_body, graph_of_stored(keys.WATCHES))
async def put_watch(name: str, watch: schemas.WatchRequest, request: Request) -> Response:
    """Set a watch. It applies to every payment that is accepted after the reply."""
    return json_reply(await _feeds(request).put_watch(name, watch))


@router.put("/v1/graphs/{name}/watches", responses=replies(schemas.WatchChanges, *_CHANGING))
@needs("administer", graph_in_path)
async def replace_watches(
    name: str,
    watches: schemas.WatchesRequest,
    request: Request,
    dry_run: Annotated[bool, Query(description="Only say what would change.")] = False,
) -> Response:
    """Replace all of a graph's watches in one step."""
    return json_reply(await _feeds(request).replace_watches(name, watches, dry_run=dry_run))


@router.delete("/v1/watches/{name}", responses=replies(schemas.StoredWatch, 401, 404, 422))
@needs("administer", graph_of_stored(keys.WATCHES))
async def delete_watch(name: str, request: Request) -> Response:
    """Remove a watch. Payments that were accepted before still get its alerts."""
    return json_reply(await _feeds(request).delete_watch(name))


@router.get("/v1/watches", responses=replies(schemas.Watches, 401))
@needs("read", filtered_by_route)
async def list_watches(request: Request) -> Response:
    """List the watches."""
    return json_reply({"watches": _covered(request, await _feeds(request).watches())})


@router.put("/v1/standing/{name}", responses=replies(schemas.StoredStanding, *_CHANGING))
@needs("administer", graph_in_body, graph_of_stored(keys.STANDING), graph_of_chart)
async def put_standing(name: str, count: schemas.StandingRequest, request: Request) -> Response:
    """Count a pattern on each new version of a graph, as a job that has this name."""
    return json_reply(await _feeds(request).put_standing(name, count))


@router.delete("/v1/standing/{name}", responses=replies(schemas.StoredStanding, 401, 404, 422))
@needs("administer", graph_of_stored(keys.STANDING))
async def delete_standing(name: str, request: Request) -> Response:
    """Stop a standing count. Its gauge keeps its last answer."""
    return json_reply(await _feeds(request).delete_standing(name))


@router.get("/v1/standing", responses=replies(schemas.StandingCounts, 401))
@needs("read", filtered_by_route)
async def list_standing(request: Request) -> Response:
    """List the standing counts."""
    return json_reply({"standing": _covered(request, await _feeds(request).standing())})


def _covered(request: Request, listed: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [each for each in listed if caller(request).covers(each["graph"])]


async def _json_body(request: Request) -> bytes:
    # A web page may post other types to any server without asking it first.
    if request.headers.get("content-type", "").partition(";")[0].strip() != "application/json":
        raise InputError(
            "The body must be a JSON object, sent with Content-Type: application/json."
        )
    return await request.body()


def _feeds(request: Request, wait: float = 0) -> Feeds:
    if wait:
        request.app.state.producer.updates.require_room()
    feeds: Feeds = request.app.state.feeds
    return feeds
