"""The arguments and flags that several commands share."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import is_dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from agis_core.errors import InputError
from agis_core.query.option import Option, Options, declared
from agis_core.query.options import JobOptions

_METAVARS = {int: "N", str: "TEXT", float: "NUMBER"}

Given = dict[str, Any]  # the options whose flags were given


class Flags:
    """In `Annotated[Given, Flags(options)]`, it gives a command a flag for each option."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self.__signature__ = inspect.Signature([_flag(option) for option in options.values()])

    def __call__(self, **values: Any) -> Given:
        given = {name: own for name, own in values.items() if own is not None and own is not False}
        if "around" in self._options and "at" in given:  # a scan's --at takes a bare id too
            ids = [text for text in given["at"] if "=" not in text]
            given["around"] = [*given.get("around", ()), *ids]
            given["at"] = [text for text in given["at"] if "=" in text]
        for name in given:
            if Mapping in self._options[name].types:
                given[name] = _pairs(self._options[name], given[name])
        return given


def flag_name(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _flag(option: Option) -> inspect.Parameter:
    """Its default is None or False, so that a command can tell whether it was given."""
    kind: Any = next((each for each in (bool, str, float, int) if each in option.types), Path)
    if Mapping in option.types or Sequence[str] in option.types.values():
        kind = list[str]
    metavar = option.metavar or "|".join(map(str, option.choices)) or _METAVARS.get(kind)
    text = f"{option.help} [default: {option.default}]" if option.default else option.help
    flag = typer.Option(flag_name(option.name), metavar=metavar, help=text)
    if option.is_argument:
        text = f"{option.help} One of {option.limits}." if option.choices else option.help
        flag = typer.Argument(metavar=option.metavar or option.name.upper(), help=text)
    default = False if kind is bool else None
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if option.default is ... else default,
        annotation=Annotated[kind if kind is bool else kind | None, flag],
    )


def _pairs(option: Option, texts: Iterable[str]) -> dict[str, str]:
    """Read each `NAME=VALUE`. A value may itself hold `=` or a comma."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, _, value = text.partition("=")
        if not (name := name.strip()) or not value:
            raise InputError(f"{flag_name(option.name)} needs {option.metavar}, not {text!r}.")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{flag_name(option.name)} gives {name!r} two values; keep one.")
    return pairs


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take `Flags`, or a dataclass of flags, as one parameter. Typer sees each flag.

    A flag that two groups have goes to both, and has the first one's help.
    """
    parameters = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {}
    for name, parameter in parameters.items():
        group = getattr(parameter.annotation, "__metadata__", [parameter.annotation])[0]
        if isinstance(group, Flags) or is_dataclass(group):
            groups[name] = group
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
_TIMEOUT = declared(JobOptions)["timeout"]
Timeout = Annotated[
    float | None, typer.Option(callback=_TIMEOUT.checked, metavar="SECONDS", help=_TIMEOUT.help)
]
