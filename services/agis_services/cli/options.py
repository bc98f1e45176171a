"""The arguments and flags that several commands share."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, is_dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from agis_core.errors import InputError
from agis_core.query.pattern.files import pattern_text
from agis_core.query.query import DEFAULT_BETA, METHODS, USUAL_COPIES, Query, new_seed


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of flags as one parameter. Typer sees each of its fields.

    A flag that two groups have goes to both, and has the first one's help.
    """
    parameters = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {
        name: parameter.annotation
        for name, parameter in parameters.items()
        if is_dataclass(parameter.annotation)
    }
    fields = {name: inspect.signature(groups[name], eval_str=True).parameters for name in groups}
    flags: dict[str, inspect.Parameter] = {}
    for name, parameter in parameters.items():
        for field in fields[name].values() if name in groups else [parameter]:
            flags.setdefault(field.name, field.replace(kind=inspect.Parameter.KEYWORD_ONLY))
    flat = list(flags.values())

    @functools.wraps(command)
    def regroup(**values: Any) -> None:
        grouped = {
            name: group(**{field: values[field] for field in fields[name]})
            for name, group in groups.items()
        }
        command(**{name: values[name] for name in parameters if name not in groups}, **grouped)

    regroup.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    regroup.__annotations__ = {field.name: field.annotation for field in flat}
    return regroup


def _use_data_dir(folder: Path | None) -> Path | None:
    if folder is not None:
        os.environ["AGIS_DATA_DIR"] = str(folder.absolute())
    return folder


def above_zero(seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < float("inf"):
        raise InputError(f"--timeout must be a number of seconds above 0, not {seconds}.")
    return seconds


def _can_plot(path: Path | None) -> Path | None:
    """Refuse now what would otherwise fail after the counting."""
    if path is None:
        return None
    if path.suffix.lower() not in (".svg", ".png", ".pdf") or path.is_dir():
        raise InputError(f"--plot needs a file that ends in .svg, .png or .pdf, not {path}.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write in the folder {path.parent}; give --plot another place.")
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs matplotlib, the extra 'plot'; run: pip install matplotlib")
    return path


Patterns = Annotated[
    list[str],
    typer.Argument(
        metavar="PATTERN", help="Presets (see `agis patterns`), files, or text: 'a->b->c->a'."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Threads = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Threads to use. [default: every core]")
]
DataDir = Annotated[
    Path | None,
    typer.Option(
        callback=_use_data_dir,
        is_eager=True,
        metavar="FOLDER",
        help="Where graphs and the cache are kept. [env var: AGIS_DATA_DIR]",
    ),
]
Plot = Annotated[
    Path | None,
    typer.Option(callback=_can_plot, metavar="FILE", help="Draw it in an .svg, .png or .pdf file."),
]
Epsilon = Annotated[float, typer.Option(help="The relative error allowed: 0.05 is 5%.")]
Delta = Annotated[float, typer.Option(help="The chance of a larger error: 0.01 is 99% confidence.")]
Seed = Annotated[
    int | None, typer.Option(help="The same seed gives the same answer. [default: a new one]")
]
Method = Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")]
Timeout = Annotated[
    float | None,
    typer.Option(
        callback=above_zero, metavar="SECONDS", help="Stop and give the best estimate so far."
    ),
]
Induced = Annotated[
    bool, typer.Option("--induced", help="Allow no other edges among the matched vertices.")
]
Beta = Annotated[
    float | None,
    typer.Option(help=f"The certainty threshold of --method paper. [default: {DEFAULT_BETA}]"),
]
Anchors = Annotated[
    list[str] | None,
    typer.Option(metavar="VERTEX=ID", help="Only matches with this pattern vertex at this id."),
]


@dataclass(frozen=True, kw_only=True)
class MatchFlags:
    """What a match is, for every command that takes a pattern."""

    within: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="The longest that a match may take: 90m, 6h, 3d."),
    ] = None
    order: Annotated[
        str | None,
        typer.Option(
            metavar="flow|written", help="Money comes in before it goes out; or edges as written."
        ),
    ] = None
    ties: Annotated[bool, typer.Option("--ties", help="Let --order allow equal times.")] = False
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="TEST", help="As in 'amount > 9000' or 'next.amount <= prev.amount'."),
    ] = None
    per: Annotated[
        str | None, typer.Option(metavar="payments|accounts", help="What one match is a set of.")
    ] = None
    induced: Induced = False
    at: Anchors = None
    missing_ok: Annotated[
        bool, typer.Option("--missing-ok", help="Count 0 if the graph lacks an id of --at.")
    ] = False

    def match_options(self) -> dict[str, Any]:
        """These flags as arguments of a Query."""
        given = {name: getattr(self, name) for name in MatchFlags.__dataclass_fields__}
        return given | {"where": list(self.where or ()), "at": parse_anchors(self.at or ())}


@dataclass(frozen=True, kw_only=True)
class QueryFlags(MatchFlags):
    """What `count` and `submit` ask of a graph."""

    epsilon: Epsilon = Query.epsilon
    delta: Delta = Query.delta
    seed: Seed = None
    method: Method = Query.method
    beta: Beta = None
    examples: Annotated[int, typer.Option(metavar="N", help="List up to N real matches.")] = 0
    top: Annotated[int, typer.Option(metavar="N", help="List the N ids in the most matches.")] = 0
    baseline: Annotated[
        bool,
        typer.Option("--baseline", help="Compare with the times shuffled, or the edges rewired."),
    ] = False
    copies: Annotated[
        int | None,
        typer.Option(min=2, metavar="N", help=f"A baseline of so many. [default: {USUAL_COPIES}]"),
    ] = None
    timeout: Timeout = None

    def queries(self, patterns: Iterable[str]) -> list[Query]:
        """One checked query for each pattern. They share a seed, so one flag repeats the run."""
        seed = new_seed() if self.seed is None else self.seed
        return [
            Query(
                pattern_text(pattern),
                seed=seed,
                epsilon=self.epsilon,
                delta=self.delta,
                method=self.method,
                beta=self.beta,
                examples=self.examples,
                top=self.top,
                baseline=self.copies or self.baseline,
                **self.match_options(),
            )
            for pattern in patterns
        ]


def parse_anchors(flags: Iterable[str]) -> dict[str, str]:
    """Read each `--at VERTEX=ID`. An id may itself hold `=` or a comma."""
    anchors: dict[str, str] = {}
    for flag in flags:
        name, _, user_id = flag.partition("=")
        if not name or not user_id:
            raise InputError(f"--at needs a pattern vertex and an id, as in a=1042, not {flag!r}.")
        if anchors.setdefault(name, user_id) != user_id:
            raise InputError(f"--at puts {name!r} at two ids; ask about each in its own run.")
    return anchors
