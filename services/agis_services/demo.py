"""`make demo`: the whole pipeline finds what was planted in a generated bank's payments."""

import csv
import signal
import sys
import tempfile
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from agis_core.catalog.catalog import Catalog
from agis_core.errors import AgisError
from agis_core.estimate.result import Result, Status
from agis_core.generate import Planted, write_payments
from agis_core.generate.traffic import DAYS
from agis_core.query.options import WatchOptions
from agis_core.read.options import ReadOptions
from agis_services.cli.live_output import print_alert
from agis_services.cli.results import print_result
from agis_services.cli.terminal import library_notes, note, say, working
from agis_services.client import Client, CountOptions
from agis_services.supervisor import Supervisor
from agis_workers.shared.settings import Settings

SEED = 1
EVERYDAY = ("triangle", "5-house", "ring-4", "fan-in-5", "scatter-gather-3")
PASSED_ON = "next.amount <= prev.amount and next.amount >= 0.9 * prev.amount"


class Hunt(NamedTuple):
    question: str
    pattern: str
    copies: int  # that are planted
    options: CountOptions


HUNTS = (
    Hunt(
        "Where did money go round a ring in two days, losing at most a tenth at each hop?",
        "ring-4..8",
        5,
        {"order": "flow", "within": "2d", "where": [PASSED_ON]},
    ),
    Hunt(
        "Who paid whom through four or more others in one day?",
        "scatter-gather-4+",
        1,
        {"order": "flow", "within": "1d"},
    ),
    Hunt(
        "Which new account did ten or more others pay in one day?",
        "fan-in-10+",
        2,
        {"within": "1d", "where": ["hub.kind = 'new'"]},
    ),
)
PLANTED = {hunt.pattern: hunt.copies for hunt in HUNTS}
STREAMED, AT_ONCE = 10_000, 500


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
    planted = _add_graph(folder)
    say("Starting Redis and the pipeline's parts. A first start compiles the kernels.")
    settings = Settings(data_dir=folder, log_level="warning")
    with Supervisor(settings, port=0, metrics_port=0) as up, Client(up.url) as client:
        missed = sum(_hunt(client, hunt, planted) for hunt in HUNTS)
        _survey(client)
        planted.append(ring := _write_next_quarter(folder / "next"))
        missed += _stream(client, folder / "next" / "payments.csv", ring)
    say()
    if missed:
        raise AgisError(f"{missed} of the {len(planted)} planted matches were not found.")
    say(f"All {len(planted)} planted matches were found, and the pipeline has stopped.")
    say("To do the same with your own payments, see docs/walkthrough.md.")


def _add_graph(folder: Path) -> list[Planted]:
    with working("Generating and preparing payments"):
        planted = write_payments(folder, plant=PLANTED, seed=SEED)
        options = ReadOptions(labels=folder / "accounts.csv", label_column="kind")
        entry = Catalog(folder).add("payments", folder / "payments.csv", options)
    say(f"Added the graph {entry.name}: {entry.vertices:,} accounts, {entry.edges:,} edges.")
    return planted


def _survey(client: Client) -> None:
    _heading("How common is each shape, at any time, to within 2%?")
    jobs = [client.submit("payments", pattern, epsilon=0.02, seed=SEED) for pattern in EVERYDAY]
    for job in jobs:
        print_result(_answer(client, job.id))


def _hunt(client: Client, hunt: Hunt, planted: list[Planted]) -> int:
    """Name the accounts in a suspect pattern. Returns how many planted matches were missed."""
    _heading(hunt.question)
    options = hunt.options | {"method": "exact", "examples": 20, "seed": SEED}
    result = _answer(client, client.submit("payments", hunt.pattern, **options).id)
    # The payments' own columns would not fit on a screen.
    named = [{name: id_ for name, id_ in m.items() if "." not in name} for m in result.examples]
    print_result(replace(result, examples=named))
    own = [each.accounts.items() for each in planted if each.pattern == hunt.pattern]
    found = sum(any(match.items() <= accounts for match in named) for accounts in own)
    say(f"  Planted: {len(own)}. Among those above: {found}.")
    return len(own) - found


def _write_next_quarter(folder: Path) -> Planted:
    folder.mkdir()
    (ring,) = write_payments(folder, payments=STREAMED, plant={"ring-5": 1}, seed=SEED + 1)
    return ring


def _stream(client: Client, file: Path, ring: Planted) -> int:
    """Send the file as if it came after the graph's days. Returns 1 if the ring was missed."""
    _heading("Which payment closes such a ring, as the next quarter's come in?")
    rules: WatchOptions = {"order": "flow", "within": "2d", "where": [PASSED_ON]}
    client.watch("quick-rings", "payments", HUNTS[0].pattern, **rules)
    with file.open() as lines:
        payments = [
            row | {"time": datetime.fromisoformat(row["time"]) + timedelta(DAYS)}
            for row in csv.DictReader(lines)
        ]
    found = False
    for first in range(0, len(payments), AT_ONCE):
        for alert in (
            client.send("payments", payments[first : first + AT_ONCE], wait=60).alerts or ()
        ):
            print_alert(alert)
            found |= any(example["accounts"] == ring.accounts for example in alert.examples)
    say(f"  Sent: {len(payments):,} payments. Planted: 1. Among those above: {found:d}.")
    return not found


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
