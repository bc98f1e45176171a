"""`agis send`: pass payments from a file or a pipe to the pipeline."""

import csv
import json
import queue
import sys
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from agis_core.errors import AgisError, InputError
from agis_core.figures import counted
from agis_core.json_text import json_text
from agis_services.cli.exits import ExitCode
from agis_services.cli.graph_files import Name
from agis_services.cli.jobs import ServerFlags
from agis_services.cli.options import Json, with_groups
from agis_services.cli.terminal import note, print_json, say
from agis_services.strict_json import parse_json

if TYPE_CHECKING:
    from agis_services.client import Client

commands = typer.Typer()

PAYMENTS_AT_ONCE = 2000
CONFLICT_SECONDS = 30  # only a worker can tell a conflict with a payment that is not folded yet
MOST_BYTES = 400_000  # of one payment; a request stops growing there, so it stays under 1 MB

PaymentsFile = Annotated[
    str,
    typer.Argument(metavar="FILE", help="JSON lines, or CSV with a header; - is standard input."),
]


class InputLine(NamedTuple):
    number: int
    payment: dict[str, Any] | str  # or what is wrong with it
    size: int = 0


@commands.command()
@with_groups
def send(
    name: Name,
    file: PaymentsFile,
    server: ServerFlags,
    key: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="Sending the same file with this key again adds nothing."
        ),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Each takes the place of the payment with its id.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Send payments to the pipeline as they come. A bad line is named, and the rest go on."""
    is_file, total = file != "-" and Path(file).is_file(), Counter[str]()
    if key and not is_file:
        raise InputError("--key needs a file; to repeat a pipe safely, give each payment an id.")
    lines = payments_in(file)
    try:
        with server.connect() as client:
            can_wait = can_wait_for(client, name)
            for batch in _batches(lines if is_file else _with_lulls(lines)):
                good = [line for line in batch if isinstance(line.payment, dict)]
                bad = {line.number: line.payment for line in batch if isinstance(line.payment, str)}
                payments: Any = [line.payment for line in good]
                own_key = key and f"{key}:{batch[0].number}"
                wait = CONFLICT_SECONDS if can_wait and _have_ids(payments) else 0
                sent = client.send(
                    name, payments, wait=wait, key=own_key, skip_bad=True, replace=replace
                )
                if wait and not (can_wait := sent.conflicts is not None):
                    cause = sent.reason or "The workers lag."
                    note(f"{cause} Look for conflicting ids in agis:rejected.")
                conflicts = sent.conflicts or {}
                for place, detail in (sent.refused | conflicts).items():
                    bad[good[place].number] = detail.partition(" ")[2].removesuffix(".")
                for number, problem in sorted(bad.items()):
                    note(f"Line {number:,} {problem}; it was not added.")
                total.update(
                    accepted=sent.accepted - len(conflicts),
                    refused=len(bad),
                    filtered_out=sent.filtered_out,
                )
                total["last_line"] = batch[-1].number
    except (AgisError, KeyboardInterrupt):
        if total:
            note(f"Up to line {total['last_line']:,}: {_summary(total, name)}")
        raise
    if as_json:
        print_json({each: total[each] for each in ("accepted", "refused", "filtered_out")})
    else:
        say(_summary(total, name))
    raise typer.Exit(ExitCode.BAD_INPUT if total["refused"] else ExitCode.OK)


def can_wait_for(client: "Client", graph: str) -> bool:
    """Whether an ingester leads. It also says what would hold the payments up."""
    try:
        feed = client.feed(graph)
    except InputError:  # a token may be for sending alone
        client.send(graph, [])  # which raises any other cause
        return True
    if reason := feed.get("reason"):
        note(f"{reason} Meanwhile the payments wait in Redis.")
    return bool(feed["ingester"])


def _have_ids(payments: list[dict[str, Any]]) -> bool:
    from agis_core.read.columns import is_id_name  # which loads Arrow

    return any(map(is_id_name, set().union(*payments)))


def _summary(total: Counter[str], name: str) -> str:
    others = {"refused": "refused", "filtered_out": "left out by the graph's --where"}
    more = "".join(f", {total[each]:,} {words}" for each, words in others.items() if total[each])
    return f"Sent {counted(total['accepted'], 'payment')} to {name}{more}."


def text_lines(file: str) -> Iterator[str]:
    """Bytes that are not UTF-8 are kept, so that the server refuses just their payments."""
    source = sys.stdin.fileno() if file == "-" else file
    try:
        with open(
            source, encoding="utf-8-sig", errors="surrogateescape", newline="", closefd=file != "-"
        ) as lines:
            yield from lines
    except OSError as error:
        raise InputError(f"Cannot read {file} ({error.strerror}).") from None


def payments_in(file: str) -> Iterator[InputLine]:
    lines = text_lines(file)
    for number, first in enumerate(lines, 1):
        if first.lstrip().startswith(("{", "[")):
            numbered = enumerate(chain([first], lines), number)
            yield from (_from_json(*each) for each in numbered if each[1].strip())
        elif first.strip():
            yield from _from_csv(first, lines, number)


def _from_json(number: int, text: str) -> InputLine:
    try:
        payment = parse_json(text)
    except json.JSONDecodeError as error:
        return InputLine(number, f"is not JSON ({error.msg})")
    except ValueError as error:
        return InputLine(number, f"is not JSON ({error})")
    return (
        _sized(number, payment) if isinstance(payment, dict) else InputLine(number, "is no object")
    )


def _from_csv(header: str, lines: Iterator[str], number: int) -> Iterator[InputLine]:
    """A payment is one line, so that a stray quote cannot swallow those after it."""
    separator = max(",;\t| ", key=lambda each: (each != " " and header.count(each), each == " "))

    def cells(text: str) -> list[str] | None:
        try:
            options: Any = {"delimiter": separator, "skipinitialspace": True, "strict": True}
            return next(csv.reader([text.strip("\r\n ")], **options))
        except csv.Error:
            return None

    names = cells(header) or []
    if len(names) < 2 or len(set(names)) < len(names) or not "".join(names).isprintable():
        raise InputError(
            "The first line is neither a JSON object nor a header of different column names; "
            "write it as CSV or JSON Lines. `agis graph append` takes payments in other formats."
        )
    for at, text in enumerate(lines, number + 1):
        if not text.strip():
            continue
        if (row := cells(text)) is None:
            yield InputLine(at, "has a stray quote or too long a field")
        elif len(row) != len(names):
            yield InputLine(
                at, f"has {counted(len(row), 'field')}, and the header has {len(names)}"
            )
        else:
            yield _sized(at, dict(zip(names, row, strict=True)))


def _sized(number: int, payment: dict[str, Any]) -> InputLine:
    size = len(json_text(payment, default=str))
    return (
        InputLine(number, payment, size) if size <= MOST_BYTES else InputLine(number, "is too long")
    )


def _with_lulls(lines: Iterator[InputLine]) -> Iterator[InputLine | None]:
    """With None wherever the pipe has nothing more for now."""
    ready = queue.Queue[InputLine | Exception | None](2 * PAYMENTS_AT_ONCE)

    def read() -> None:
        try:
            for line in lines:
                ready.put(line)
            ready.put(None)
        except Exception as error:
            ready.put(error)

    threading.Thread(target=read, daemon=True).start()
    while (line := ready.get()) is not None:
        if isinstance(line, Exception):
            raise line
        yield line
        if ready.empty():
            yield None


def _batches(lines: Iterable[InputLine | None]) -> Iterator[list[InputLine]]:
    batch, size = list[InputLine](), 0
    for line in chain(lines, [None]):
        if line:
            batch.append(line)
            size += line.size
        if batch and (not line or len(batch) >= PAYMENTS_AT_ONCE or size >= MOST_BYTES):
            yield batch
            batch, size = [], 0
