"""What each route needs of its caller's token. The API does not start with a route that is silent.

    @router.put("/v1/watches/{name}")
    @needs("administer", graph_in_body, graph_of_stored(keys.WATCHES))
    async def put_watch(...)

A route with the scope `administer` puts its requests into the log of changes, unless it only reads.
"""

import json
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any, NamedTuple, TypeVar

from fastapi import APIRouter, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute, iter_route_contexts
from pydantic import TypeAdapter, ValidationError

from agis_core.errors import InputError
from agis_services.api.schemas import Problem
from agis_services.api.updates import TooManyListenersError
from agis_services.feeds import watches
from agis_services.feeds.accepting import BacklogError
from agis_services.jobstore.ledger import Reading
from agis_services.strict_json import parse_body
from agis_services.tokens import Scope, Token
from agis_workers.shared import keys

OPEN_PATH = "/healthz"
# After these, nothing has changed.
_REFUSALS = (InputError, BacklogError, TooManyListenersError, RequestValidationError, HTTPException)
_FLAG = TypeAdapter(bool)

# Gives the graphs that a request touches. It is asked only of a token that is for named graphs.
Finder = Callable[[Request], Awaitable[list[object]]]
Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])


class Need(NamedTuple):
    scope: Scope
    finders: tuple[Finder, ...]
    is_logged: bool


def needs(
    scope: Scope, *finders: Finder, is_logged: bool = False
) -> Callable[[Endpoint], Endpoint]:
    """With no finder, the route is only for tokens that cover every graph."""

    def mark(endpoint: Endpoint) -> Endpoint:
        vars(endpoint)["need"] = Need(scope, finders, is_logged or scope == "administer")
        return endpoint

    return mark


def caller(request: Request) -> Token:
    token: Token = request.scope["token"]  # the guard has put it there
    return token


async def graph_in_path(request: Request) -> list[object]:
    return [request.path_params["name"]]


async def graph_in_body(request: Request) -> list[object]:
    return [_field(parse_body(await request.body()), "graph")]


async def graphs_of_new_job(request: Request) -> list[object]:
    return await _graphs_of_jobs(request, [parse_body(await request.body())])


async def graphs_of_batch(request: Request) -> list[object]:
    jobs = _field(parse_body(await request.body()), "jobs")
    return await _graphs_of_jobs(request, jobs) if isinstance(jobs, list) else [None]


async def graph_of_chart(request: Request) -> list[object]:
    """That of the named query whose gauges a standing count would set."""
    return await _graphs_charted(request, [request.path_params["name"]])


async def graph_of_job(request: Request) -> list[object]:
    views = await request.app.state.producer.read([request.path_params["id"]])
    return [json.loads(view.json)["graph"] for view in views]


def graph_of_stored(key: str) -> Finder:
    """That of the watch or standing count which the path names, if there is one."""

    async def find(request: Request) -> list[object]:
        client = request.app.state.producer.intake.redis
        stored = await client.hget(key, request.path_params["name"])
        return [watches.decoded(stored)["graph"]] if stored else []

    return find


async def filtered_by_route(_: Request) -> list[object]:
    """For a route that itself leaves out what `caller` does not cover."""
    return []


class ScopedRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        if "need" not in vars(endpoint):
            raise TypeError(f"The route {path} has no scope; give it one with @needs.")
        self.need: Need = vars(endpoint)["need"]
        lacking = f"The token lacks the scope `{self.need.scope}`, or is for other graphs."
        options["responses"][403] = {"model": Problem, "description": lacking}
        options["openapi_extra"] = {"x-scope": self.need.scope, **(options["openapi_extra"] or {})}
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        answer, need = super().get_route_handler(), self.need
        parameters = {each.alias for each in self.dependant.query_params}

        async def answer_if_allowed(request: Request) -> Response:
            await _require(need, request)
            if need.scope not in ("send", "administer") or request.method == "GET":
                return await answer(request)
            _refuse_other_dry_runs(parameters, request)
            if not need.is_logged or _is_set(request, "dry_run"):
                return await answer(request)
            query = f"?{request.url.query}" if request.url.query else ""
            action = f"{request.method} {request.scope['path']}{query}"
            body = (await request.body()).decode(errors="replace")
            changes = request.app.state.changes
            async with changes.recording(caller(request).name, action, body, _REFUSALS):
                return await answer(request)

        return answer_if_allowed


def scoped_router() -> APIRouter:
    return APIRouter(route_class=ScopedRoute)


def require_scopes(app: FastAPI) -> None:
    """The pages that describe the API take any token."""
    exempt = {OPEN_PATH, app.openapi_url, app.docs_url}
    for route in iter_route_contexts(app.routes):
        if not isinstance(route.original_route, ScopedRoute) and route.path not in exempt:
            raise TypeError(f"The route {route.path} has no scope; put it on a scoped_router.")


async def _require(need: Need, request: Request) -> None:
    token = caller(request)
    if need.scope not in token.scopes:
        raise HTTPException(403, f"The token {token.name} lacks the scope {need.scope}.")
    if token.graphs is None:
        return
    touched = [graph for find in need.finders for graph in await find(request)]
    if not need.finders or not all(map(token.covers, touched)):
        raise HTTPException(403, f"The token {token.name} is only for {', '.join(token.graphs)}.")


def _refuse_other_dry_runs(parameters: set[str], request: Request) -> None:
    """Or one that is mistyped, or that the route does not have, would be a real run."""
    unknown = request.query_params.keys() - parameters
    if mistyped := [name for name in unknown if name.lower().startswith("dry")]:
        raise InputError(
            f"There is no parameter {min(mistyped)!r:.60} here, so nothing was changed; "
            f"this route takes {', '.join(sorted(parameters)) or 'none'}."
        )


def _is_set(request: Request, flag: str) -> bool:
    """As the route will read it."""
    try:
        return _FLAG.validate_python(request.query_params.get(flag, False))
    except ValidationError:
        return False


async def _graphs_of_jobs(request: Request, jobs: list[object]) -> list[object]:
    names = [name for job in jobs if isinstance(name := _field(job, "name"), str)]
    return [*(_field(job, "graph") for job in jobs), *await _graphs_charted(request, names)]


async def _graphs_charted(request: Request, names: list[str]) -> list[object]:
    """All graphs share the names of the gauges, so a job would overwrite another graph's."""
    if not names:
        return []
    client = request.app.state.producer.intake.redis
    fields = [name.encode(errors="replace") for name in names]
    readings, counts = [await client.hmget(key, fields) for key in (keys.NAMED, keys.STANDING)]
    return [
        *(Reading(*json.loads(stored)).graph for stored in readings if stored),
        *(watches.decoded(stored)["graph"] for stored in counts if stored),
    ]


def _field(body: object, name: str) -> object:
    return body.get(name) if isinstance(body, dict) else None
