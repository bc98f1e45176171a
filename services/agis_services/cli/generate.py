"""`agis generate`: graphs to try things on."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from agis_core.errors import InputError
from agis_core.query.pattern.files import pattern_text
from agis_services.cli.options import Json
from agis_services.cli.terminal import note, print_json, print_table, working

commands = typer.Typer()
generate = typer.Typer(no_args_is_help=True, help="Make a graph to try things on.")
commands.add_typer(generate, name="generate")

Seed = Annotated[int, typer.Option(help="The same seed gives the same files.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that are already there.")]


@generate.command()
def payments(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to put the files.")],
    accounts: Annotated[int, typer.Option(metavar="N", help="How many accounts.")] = 20_000,
    payments: Annotated[int, typer.Option(metavar="N", help="Ordinary payments.")] = 200_000,
    plant: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN[=COPIES]", help="Hide matches, as in ring-4=3. Repeatable."),
    ] = None,
    seed: Seed = 0,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write payments.csv, accounts.csv and planted.json, and list what was planted.

    They hold 90 days of a made-up bank. A planted match has new accounts of its own, and is in flow
    order within a day. Each account passes on 92% to 99%, and a repeated edge pays 9,000 to 9,999.
    """
    from agis_core.generate import PAYMENT_FILES, write_payments

    _refuse_to_replace([folder / name for name in PAYMENT_FILES], force)
    with working("Generating"):
        planted = write_payments(
            folder, accounts=accounts, payments=payments, plant=_copies(plant or ()), seed=seed
        )
    note(f"Wrote {', '.join(PAYMENT_FILES)} in {folder}.")
    if as_json:
        for match in planted:
            print_json(match._asdict())
    elif planted:
        rows = (
            (match.pattern, " ".join(map("=".join, match.accounts.items()))) for match in planted
        )
        print_table(("planted", "accounts"), rows)


@generate.command()
def edges(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="May end in .gz or .zst.")],
    edges: Annotated[int, typer.Option(metavar="N", help="How many rows.")] = 1_000_000,
    vertices: Annotated[
        int | None, typer.Option(metavar="N", help="Ids to draw from. [default: edges / 10]")
    ] = None,
    exponent: Annotated[float, typer.Option(help="Of the degrees' power law; above 2.")] = 2.3,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Write a heavy-tailed edge list of any size, in little memory."""
    from agis_core.generate import write_edge_list

    _refuse_to_replace([file], force)
    with working("Generating"):
        write_edge_list(file, edges, vertices=vertices, exponent=exponent, seed=seed)
    note(f"Wrote {edges:,} rows to {file}.")


def _copies(flags: Iterable[str]) -> Counter[str]:
    copies: Counter[str] = Counter()
    for flag in flags:
        pattern, equals, number = flag.rpartition("=")
        if equals and number.isdecimal() and len(number) < 10:
            copies[pattern_text(pattern)] += int(number)
        else:
            copies[pattern_text(flag)] += 1
    return copies


def _refuse_to_replace(paths: Iterable[Path], force: bool) -> None:
    for path in paths:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file; choose another name.")
        if path.exists() and not force:
            raise InputError(f"{path} is already there; choose another place, or add --force.")
