"""The commands that run the pipeline's services."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from agis_services.addresses import (
    API_PORT,
    API_URL,
    LOOPBACK,
    METRICS_PORT,
    NO_CONNECTOR,
    NO_INGESTER,
)
from agis_services.cli.options import DataDir, Threads, with_groups
from agis_services.cli.terminal import note, say

if TYPE_CHECKING:
    from agis_workers.shared.settings import Settings

commands = typer.Typer()

Host = Annotated[
    str,
    typer.Option(metavar="ADDRESS", help="Where the API listens; off loopback it needs a token."),
]
Port = Annotated[int, typer.Option(min=0, max=65535, metavar="PORT", help="The API's port.")]
MetricsPort = Annotated[
    int, typer.Option(min=0, max=65535, metavar="PORT", help="The port of /metrics.")
]
Token = Annotated[
    str | None,
    typer.Option(metavar="SECRET", help="The API's token. [env var, which is safer: AGIS_TOKEN]"),
]


@dataclass(frozen=True)
class ServiceFlags:
    """What every service takes. docs/deployment.md lists the variables that have no flag."""

    data_dir: DataDir = None
    redis_url: Annotated[
        str | None,
        typer.Option(metavar="URL", help="The Redis server. [env var: AGIS_REDIS_URL]"),
    ] = None
    log_format: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="text or json. [env var: AGIS_LOG_FORMAT]")
    ] = None

    def settings(self, **more: object) -> "Settings":
        from agis_workers.shared.settings import Settings

        return Settings.load(redis_url=self.redis_url, log_format=self.log_format, **more)


@commands.command()
@with_groups
def up(
    flags: ServiceFlags,
    host: Host = LOOPBACK,
    port: Port = API_PORT,
    metrics_port: MetricsPort = METRICS_PORT,
    token: Token = None,
    workers: Annotated[
        int, typer.Option(min=0, max=64, metavar="N", help="Worker processes to share the threads.")
    ] = 1,
    threads: Threads = None,
) -> None:
    """Run the whole pipeline on this machine, until Ctrl-C."""
    from agis_services.listening import stop_on_signals
    from agis_services.supervisor import StoppedError, Supervisor
    from agis_workers.shared.logs import start_logging

    settings = flags.settings(token=token, threads=threads)
    start_logging("up", settings)
    stop = stop_on_signals()
    supervisor = Supervisor(
        settings, host=host, port=port, metrics_port=metrics_port, workers=workers, stop=stop
    )
    with suppress(StoppedError), supervisor:
        say("AGIS is ready.")
        say(f"  API      {supervisor.url}  (its OpenAPI page is at /docs)")
        say(f"  Metrics  {supervisor.metrics_url}")
        if not settings.redis_url:
            say(f"  Redis    its URL is in {settings.embedded_url_file}")
        if supervisor.url != API_URL:
            say(f"For `agis submit` to find it: export AGIS_URL={supervisor.url}")
        stop.wait()


@commands.command()
@with_groups
def api(
    flags: ServiceFlags, host: Host = LOOPBACK, port: Port = API_PORT, token: Token = None
) -> None:
    """Run the HTTP API, which accepts jobs."""
    from agis_services.api.service import serve

    serve(flags.settings(token=token), host, port)


@commands.command()
@with_groups
def worker(
    flags: ServiceFlags,
    threads: Threads = None,
    check: Annotated[
        bool, typer.Option("--check", help="Only check that a worker on this host takes tasks.")
    ] = False,
) -> None:
    """Run a worker, which counts. One a host is enough: it uses every core."""
    settings = flags.settings(threads=threads)
    if check:
        from agis_workers.presence import check_this_host

        check_this_host(settings.find_redis())
        return
    from agis_workers.app import work

    raise typer.Exit(work(settings))


@commands.command()
@with_groups
def aggregator(
    flags: ServiceFlags,
    metrics_host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Where /metrics listens. It takes no token.")
    ] = LOOPBACK,
    metrics_port: MetricsPort = METRICS_PORT,
) -> None:
    """Run an aggregator, which decides and publishes results. A second one stands by."""
    from agis_services.aggregator.service import aggregate

    aggregate(flags.settings(), metrics_host, metrics_port)


@commands.command()
@with_groups
def ingester(
    flags: ServiceFlags,
    check: Annotated[
        bool, typer.Option("--check", help="Only check that an ingester leads.")
    ] = False,
) -> None:
    """Run an ingester, which has new payments matched and folded. A second one stands by."""
    from agis_services.ingester.service import ingest
    from agis_services.leading import check_leader
    from agis_workers.shared.keys import INGESTER

    settings = flags.settings()
    check_leader(settings.find_redis(), INGESTER, NO_INGESTER) if check else ingest(settings)


@commands.command()
@with_groups
def connector(
    flags: ServiceFlags,
    check: Annotated[
        bool, typer.Option("--check", help="Only check that a connector leads.")
    ] = False,
) -> None:
    """Run a connector, which calls webhooks and Kafka. A second one stands by."""
    from agis_services.connector.service import run_connector
    from agis_services.leading import check_leader
    from agis_workers.shared.keys import CONNECTOR

    settings = flags.settings()
    if check:
        check_leader(settings.find_redis(), CONNECTOR, NO_CONNECTOR)
    else:
        run_connector(settings)


@commands.command("compile")
def compile_() -> None:
    """Compile every kernel now, so that no first query, start or payment waits for it."""
    from agis_core.compiling import compile_all_kernels, compile_preparing

    note("Compiling the kernels that are not yet on disk. All of them take about a minute.")
    logging.getLogger("agis_core").setLevel(logging.WARNING)  # its notes are of a sample file
    compile_all_kernels(compile_preparing)
    say("The kernels are ready.")
