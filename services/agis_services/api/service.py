"""The API process."""

import asyncio
import signal
import socket
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import uvicorn
from fastapi import Depends, FastAPI

from agis_core.release import RELEASE
from agis_services.addresses import LOOPBACK, http_url, is_loopback
from agis_services.api import live_routes, operator_routes, routes, table_routes
from agis_services.api.checks import Checks
from agis_services.api.feeds import Feeds
from agis_services.api.guard import (
    MOST_BODY_BYTES,
    CountRefusals,
    Guard,
    report_counts,
    require_json,
)
from agis_services.api.problems import answer_errors
from agis_services.api.producer import Producer
from agis_services.api.scopes import require_scopes
from agis_services.changes import ChangeLog
from agis_services.listening import listen, naming_the_port, require_token_off_loopback
from agis_services.open_files import allow_open_files
from agis_services.tokens import Tokens
from agis_workers.shared import keys
from agis_workers.shared.logs import EventLog, start_logging
from agis_workers.shared.server import check_server_if_up
from agis_workers.shared.settings import Settings

log = EventLog(__name__)

SHUTDOWN_SECONDS = 5


def create_app(settings: Settings, host: str = LOOPBACK) -> FastAPI:
    producer = Producer(settings)
    counts = {keys.REFUSALS: Counter[str](), keys.CHECKS: Counter[str]()}

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        producer.graphs.keep_releasing()
        app.state.feeds.keep_following()
        relaying = asyncio.create_task(producer.updates.relay())
        reporting = asyncio.create_task(report_counts(counts, producer.intake))
        yield
        relaying.cancel()
        reporting.cancel()
        await app.state.checks.close()
        await producer.intake.redis.aclose()

    app = FastAPI(
        title="AGIS",
        summary="Count patterns in large graphs to a stated error.",
        version=RELEASE,
        lifespan=lifespan,
        dependencies=[Depends(require_json)],
        max_body_size=MOST_BODY_BYTES,
        redoc_url=None,
        swagger_ui_oauth2_redirect_url=None,
        redirect_slashes=False,
    )
    app.state.producer = producer
    app.state.check_counts = counts[keys.CHECKS]
    app.state.tables = settings.tables
    app.state.feeds = Feeds(producer, settings)
    app.state.checks = Checks(producer, settings)
    app.state.changes = ChangeLog(producer.intake.redis, settings)
    app.include_router(live_routes.router)  # the busiest first, as routes are tried in turn
    app.include_router(routes.router)
    app.include_router(table_routes.router)
    app.include_router(operator_routes.router)
    app.include_router(routes.open_router)
    require_scopes(app)
    tokens = Tokens(settings.data_dir)
    is_closed = bool(settings.token) or tokens.file.exists() or not is_loopback(host)
    app.add_middleware(Guard, token=settings.token, tokens=tokens, is_closed=is_closed)
    app.add_middleware(CountRefusals, counts=counts[keys.REFUSALS])
    answer_errors(app)
    if is_closed:
        spec = app.openapi()
        spec["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        spec["security"] = [{"token": []}]
    return app


def serve(settings: Settings, host: str, port: int) -> None:
    """Run until SIGTERM or Ctrl-C."""
    require_token_off_loopback(host, settings)
    start_logging("api", settings)
    app = create_app(settings, host)
    check_server_if_up(settings.find_redis(), settings.redis_replicas)
    with naming_the_port(host, port, "--port"):
        server_socket = listen(host, port)
    server_socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    allow_open_files(2 * settings.max_listeners + 1024)  # each waiting caller holds a socket
    log.info("listening", url=http_url(host, server_socket.getsockname()[1]))
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        ws="none",
        timeout_graceful_shutdown=SHUTDOWN_SECONDS,
    )
    # Once it has drained, uvicorn raises again the signal that stopped it.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        _Server(config, app.state.producer).run([server_socket])
    log.info("stopped")


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, producer: Producer) -> None:
        super().__init__(config)
        self._producer = producer

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._producer.updates.close()
        await super().shutdown(sockets)
