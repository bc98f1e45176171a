"""`make demo`: the whole pipeline finds what was planted in a generated bank's payments."""

import signal
import sys
import tempfile
from pathlib import Path

from agis_core.catalog.catalog import Catalog
from agis_core.errors import AgisError
from agis_core.estimate.result import Result, Status
from agis_core.generate import Planted, write_payments
from agis_core.read.options import ReadOptions
from agis_services.cli.results import print_result
from agis_services.cli.terminal import library_notes, note, say, working
from agis_services.client import Client
from agis_services.supervisor import Supervisor
from agis_workers.shared.settings import Settings

SEED = 1
EVERYDAY = ("triangle", "5-house", "ring-4", "fan-in-5", "scatter-gather-3")
PLANTED = {"ring-4": 3, "ring-6": 1, "fan-in-6": 2, "scatter-gather-3": 1}
LARGE = "amount > 9000"
# Large payments reach big firms every day, so a fan is only suspect around a new account.
SUSPECT = {"fan-in-6": "a->hub:new b->hub c->hub d->hub e->hub f->hub"}


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # tidy up, as after Ctrl-C
    try:
        with library_notes(), tempfile.TemporaryDirectory(prefix="agis-demo-") as folder:
            run(Path(folder))
    except AgisError as error:
        note(f"Error: {error}")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)


def run(folder: Path) -> None:
    planted = _add_graphs(folder)
    say("Starting Redis, the API, a worker and the aggregator. A first start compiles the kernels.")
    settings = Settings(data_dir=folder, log_level="warning")
    with Supervisor(settings, port=0, metrics_port=0) as up, Client(up.url) as client:
        _survey(client)
        missed = _hunt(client, planted)
    if missed:
        raise AgisError(f"{missed} of the {len(planted)} planted matches were not found.")
    say(f"All {len(planted)} planted matches were found, and the pipeline has stopped.")
    say("To do the same with your own payments, see docs/walkthrough.md.")


def _add_graphs(folder: Path) -> list[Planted]:
    with working("Generating and preparing payments"):
        planted = write_payments(folder, plant=PLANTED, seed=SEED)
        catalog = Catalog(folder)
        entries = [
            catalog.add(
                name,
                folder / "payments.csv",
                ReadOptions(labels=folder / "accounts.csv", label_column="kind", where=where),
            )
            for name, where in (("payments", ()), ("large-payments", (LARGE,)))
        ]
    for entry in entries:
        say(f"Added the graph {entry.name}: {entry.vertices:,} accounts, {entry.edges:,} edges.")
    return planted


def _survey(client: Client) -> None:
    _heading("How common is each pattern among all payments, to within 2%?")
    jobs = [client.submit("payments", pattern, epsilon=0.02, seed=SEED) for pattern in EVERYDAY]
    for job in jobs:
        print_result(_answer(client, job.id))


def _hunt(client: Client, planted: list[Planted]) -> int:
    """Name the accounts in each suspect pattern. Returns how many planted matches were missed."""
    _heading(f"Which accounts form rings and fans among the large payments ({LARGE})?")
    missed = 0
    for name in PLANTED:
        pattern = SUSPECT.get(name, name)
        job = client.submit("large-payments", pattern, method="exact", examples=20, seed=SEED)
        result = _answer(client, job.id)
        print_result(result)
        named = [set(match.values()) for match in result.examples]
        found = [set(each.accounts.values()) in named for each in planted if each.pattern == name]
        say(f"  Planted: {len(found)}. Among those above: {sum(found)}.")
        say()
        missed += found.count(False)
    return missed


def _answer(client: Client, job_id: str) -> Result:
    result = client.wait(job_id).result
    if result.status not in (Status.CONVERGED, Status.EXACT):
        raise AgisError(f"The job for {result.pattern} ended as {result.status}: {result.reason}")
    return result


def _heading(question: str) -> None:
    say()
    say(question)
    say("-" * len(question))


if __name__ == "__main__":
    main()
