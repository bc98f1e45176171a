"""The declaration of an option, from which its check, flag, API field and reference all follow.

A group of options is a TypedDict, so that editors and mypy know its keywords. Each entry is
`Annotated` with an `Option`. The client uses this module, so it needs only the standard library.
"""

import inspect
import math
import operator
from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import KW_ONLY, dataclass, replace
from decimal import Decimal
from functools import cached_property
from numbers import Integral, Real
from types import UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

from agis_core.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

_BOUNDS = {"least": operator.ge, "above": operator.gt, "most": operator.le, "below": operator.lt}


@dataclass(frozen=True)
class Option:
    help: str
    default: Any = None  # which None stands for too. `...` if there is none
    _: KW_ONLY
    metavar: str = ""
    choices: tuple[Any, ...] = ()
    least: float | None = None
    above: float | None = None
    most: float | None = None  # of a text or a list, its length
    below: float | None = None
    most_on_server: float | None = None
    advice: str = ""  # a good value, for the error
    check: Callable[[Any], Any] | None = None  # in place of the one that follows from the type
    read: Callable[[Any], Any] | None = None  # from a file that it may name; never on a server
    is_argument: bool = False  # a command takes it by position
    # `declared` fills in these two.
    name: str = ""
    annotation: Any = None

    @cached_property
    def types(self) -> dict[Any, Any]:
        """Each type that it may have, under its class: `{Sequence: Sequence[str], str: str}`."""
        is_union = get_origin(self.annotation) in (Union, UnionType)
        members = get_args(self.annotation) if is_union else [self.annotation]
        return {get_origin(member) or member: member for member in members}

    @cached_property
    def bounds(self) -> dict[str, float]:
        return {word: bound for word in _BOUNDS if (bound := getattr(self, word)) is not None}

    @cached_property
    def has_plain_default(self) -> bool:
        """Whether checking its default would change nothing."""
        return self.default is not ... and self.checked(None) is self.default

    @property
    def limits(self) -> str:
        """In words, or empty."""
        if self.choices:
            *others, last = map(repr, self.choices)
            return f"{', '.join(others)} or {last}" if others else last
        words = {"least": "at least", "most": "at most"}
        return " and ".join(
            f"{words.get(word, word)} {bound:{',' if isinstance(bound, int) else 'g'}}"
            for word, bound in self.bounds.items()
        )

    def checked(self, value: Any) -> Any:
        """As a plain value that JSON can carry."""
        value = self.default if value is None else value
        if value is ...:
            raise InputError(f"{self.name} is missing; give it.")
        if value is None:
            return {} if Mapping in self.types else None
        if self.check:
            return self.check(value)
        expected, plain = self._converted(value)
        if self.choices and plain not in self.choices:
            raise InputError(f"{self.name} is {self.limits}, not {value!r:.60}.")
        size = len(plain) if isinstance(plain, Sized) else plain
        if plain is None or not all(_BOUNDS[word](size, b) for word, b in self.bounds.items()):
            wanted = f"{expected}, {self.limits}" if self.limits else expected
            advice = f"; try {self.advice}" if self.advice else ""
            raise InputError(f"{self.name} must be {wanted}, not {value!r:.60}{advice}.")
        return plain

    def _converted(self, value: Any) -> tuple[str, Any]:
        """What is expected, and the plain value or None if it is not that."""
        if Mapping in self.types:
            is_right = isinstance(value, Mapping) and all(isinstance(key, str) for key in value)
            return "a mapping of names", dict(value) if is_right else None
        if Sequence in self.types:
            texts = [*filter(None, [value])] if isinstance(value, str) else value
            is_right = isinstance(texts, Sequence) and all(isinstance(t, str) for t in texts)
            return "a list of texts", tuple(texts) if is_right else None
        if str in self.types:
            return "text", value if isinstance(value, str) else None
        if bool in self.types and (int not in self.types or isinstance(value, bool)):
            return "true or false", bool(value) if value in (True, False) else None
        if isinstance(value, bool) and self.least != 0:  # `examples=True` has always been 1
            value = None
        if float in self.types:
            return "a number", _finite(value)
        return "a whole number", int(value) if isinstance(value, Integral) else None


Options = Mapping[str, Option]


def declared(*groups: Any, **single: Any) -> dict[str, Option]:
    """The options of these TypedDicts, after the single ones. A later one replaces its namesake."""
    for group in groups:
        single |= group.__annotations__
    return {
        name: replace(entry.__metadata__[0], name=name, annotation=entry.__origin__)
        for name, entry in single.items()
    }


def defaults(options: Options) -> dict[str, Any]:
    return {name: option.default for name, option in options.items()}


class UnknownOptionError(InputError, TypeError):
    """Also what Python raises for a keyword that a function lacks."""


def refuse_unknown(options: Options, given: Mapping[str, Any], subject: str) -> None:
    for name in given:
        if name not in options:
            known = ", ".join(options)
            raise UnknownOptionError(f"{subject} has no option {name!r:.60}; it takes {known}.")


def check_fields(instance: object, options: Options) -> None:
    """Put checked values in those fields of a frozen dataclass that are options."""
    fields = vars(instance)
    for name, option in options.items():
        if name in fields:
            is_default = fields[name] is option.default and option.has_plain_default
            fields[name] = option.default if is_default else option.checked(fields[name])


def read_files(options: Options, given: Mapping[str, Any]) -> dict[str, Any]:
    """With the content of each file that a value names."""
    values = dict(given)
    for name in given:
        if name in options and (read := options[name].read):
            values[name] = read(given[name])
    return values


def spelled_out(function: Function) -> Function:
    """Let `help` and notebooks show each keyword of `**options: Unpack[Group]`, and its default."""
    signature = inspect.signature(function)
    *named, rest = signature.parameters.values()
    keywords = [
        inspect.Parameter(name, rest.KEYWORD_ONLY, default=own.default, annotation=own.annotation)
        for name, own in declared(*get_args(rest.annotation)).items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*named, *keywords, rest])
    return function


def _finite(value: object) -> float | None:
    try:
        return float(value) if isinstance(value, Real | Decimal) and math.isfinite(value) else None
    except (OverflowError, ValueError):
        return None
