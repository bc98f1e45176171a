"""The fields of a request's body, from the declarations of its options."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from types import NoneType
from typing import Any, ClassVar, TypeVar, get_args, is_typeddict

from pydantic import BaseModel, ConfigDict, Field, create_model

from agis_core.query.option import Option, Options, declared

_KEYWORDS = {
    "least": "minimum",
    "above": "exclusiveMinimum",
    "most": "maximum",
    "below": "exclusiveMaximum",
}


class Body(BaseModel):
    # Strict, so that a mistyped field or a quoted number is refused and never guessed at.
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
    takes: ClassVar[Options] = {}

    def given(self) -> dict[str, Any]:
        """The options that were sent, even with a default's value: a table has other defaults."""
        given = self.model_dump(include=set(self.takes), exclude_unset=True)
        for name, value in given.items():
            self.takes[name].checked(value)
        return given


Model = TypeVar("Model", bound=Body)


def with_options(options: Options, **example: Any) -> Callable[[type[Model]], type[Model]]:
    """Give a model a field for each option."""
    return lambda base: model_of(base.__name__, base, options, example)


def model_of(name: str, base: type[Model], options: Options, example: Any = None) -> type[Model]:
    takes = {
        key: replace(option, most=option.most_on_server or option.most)
        for key, option in options.items()
    }
    fields: dict[str, Any] = {key: _field(option) for key, option in takes.items()}
    config: Any = {"json_schema_extra": {"examples": [example]}} if example else {}
    model = create_model(name, __base__=base, __cls_kwargs__=config, **fields)
    model.takes = takes
    return model


def _field(option: Option) -> tuple[Any, Any]:
    """The spec only shows the limits. The option enforces them, in clearer words."""
    default = option.default
    if Mapping in option.types:
        default = {}
    elif isinstance(default, tuple):
        default = list(default)
    types = [_json_type(each) for each in option.types.values()]
    types = [*filter(None, types), *([NoneType] if default is None else [])]
    shown: dict[str, Any] = {"enum": list(option.choices)} if option.choices else {}
    if option.choices and default is None:
        shown["enum"].append(None)
    if option.types.keys() & {int, float}:
        shown |= {_KEYWORDS[word]: bound for word, bound in option.bounds.items()}
    field = Field(default, description=option.help, json_schema_extra=shown)
    return reduce(operator.or_, types), field


def _json_type(annotation: Any) -> Any:
    """None for one that JSON does not have."""
    if not (inner := get_args(annotation)):
        return annotation if annotation in (bool, int, float, str) else None
    if len(inner) == 2:
        return dict.__class_getitem__(inner)
    if is_typeddict(item := inner[0]):
        # What an item leaves out it takes from the request, so none has a default of its own.
        own = {
            name: option if option.default is ... else replace(option, default=None)
            for name, option in declared(item).items()
        }
        item = model_of(item.__name__, Body, own)
    return list.__class_getitem__(item)
