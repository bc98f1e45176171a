"""The operator's file of sources and sinks. No route can change it, and no error quotes it."""

import base64
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

import httpx
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, field_validator

from agis_core.catalog.entry import NAME, checked_name
from agis_core.errors import InputError

LEAST_KEY_BYTES = 24
FROM_THE_START, FROM_THE_END = ("earliest", "smallest", "beginning"), ("latest", "largest", "end")
_VARIABLE = re.compile(r"\$\{(\w+)\}")


def _names_a_broker(options: dict[str, Any]) -> dict[str, Any]:
    if not options.get("bootstrap.servers"):
        raise ValueError('it needs "bootstrap.servers", written with its quotes')
    return options


Name = Annotated[str, Field(pattern=f"^{NAME.pattern}$")]
Topic = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")]
KafkaOptions = Annotated[dict[str, Any], AfterValidator(_names_a_broker)]
HeaderName = Annotated[str, Field(pattern=r"^[A-Za-z0-9-]+$")]
HeaderValue = Annotated[str, Field(pattern=r"^[!-~]([ -~]*[!-~])?$")]


class Config(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class SourceConfig(Config):
    topic: Topic
    graph: Name
    kafka: KafkaOptions

    @field_validator("kafka")
    @classmethod
    def _has_a_start(cls, options: dict[str, Any]) -> dict[str, Any]:
        """The source reads this option itself, so librdkafka never checks it."""
        if options.get("auto.offset.reset", "earliest") not in FROM_THE_START + FROM_THE_END:
            raise ValueError('its "auto.offset.reset" is "earliest" or "latest"')
        return options


class SinkConfig(Config):
    graphs: list[Name] | None = Field(default=None, min_length=1)
    watches: list[Name] | None = Field(default=None, min_length=1)
    attempts: int = Field(default=12, ge=1)
    backoff: float = Field(default=1, gt=0, le=300)
    timeout: float = Field(default=10, ge=0.1, le=300)

    def wants(self, alert: Mapping[str, Any]) -> bool:
        is_of_graph = self.graphs is None or alert["graph"] in self.graphs
        return is_of_graph and (self.watches is None or alert["watch"] in self.watches)


class TopicConfig(SinkConfig):
    topic: Topic
    kafka: KafkaOptions


class WebhookConfig(SinkConfig):
    url: str
    keys: list[bytes] = Field(alias="secret", min_length=1)
    headers: dict[HeaderName, HeaderValue] = {}

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str) -> str:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise ValueError("write it as https://HOST/PATH")
        if address.port is not None and not 0 < address.port < 1 << 16:
            raise ValueError("its port is from 1 to 65535")
        return url

    @field_validator("headers")
    @classmethod
    def _leave_the_length(cls, headers: dict[str, str]) -> dict[str, str]:
        if {"content-length", "transfer-encoding"} & set(map(str.lower, headers)):
            raise ValueError("leave out Content-Length and Transfer-Encoding")
        return headers

    @field_validator("keys", mode="before")
    @classmethod
    def _decoded(cls, given: object) -> list[bytes]:
        secrets = given if isinstance(given, list) else [given]
        try:
            keys = [base64.b64decode(str(s).removeprefix("whsec_"), validate=True) for s in secrets]
        except ValueError:
            keys = [b""]
        if any(len(key) < LEAST_KEY_BYTES for key in keys):
            raise ValueError(
                f"give {LEAST_KEY_BYTES} or more bytes in base64, as from `openssl rand -base64 32`"
            )
        return keys


class Connectors(NamedTuple):
    sources: dict[str, SourceConfig]
    sinks: dict[str, SinkConfig]
    written: float = 0  # when the file was, in Unix seconds


def read_connectors(file: Path) -> Connectors:
    """Raises OSError or InputError. ${NAME} in a text stands for that environment variable."""
    try:
        written, tables = file.stat().st_mtime, tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise InputError(f"It is not TOML: {error}.") from None
    sources, sinks = _tables_in(tables, "sources"), _tables_in(tables, "sinks")
    if tables:
        raise InputError(f"It may hold [sources.NAME] and [sinks.NAME], but not {min(tables)}.")
    if twice := sources.keys() & sinks.keys():
        raise InputError(f"A source and a sink are both named {min(twice)}.")
    return Connectors(
        {name: _checked(SourceConfig, name, table) for name, table in sources.items()},
        {name: _checked(_kind_of(table), name, table) for name, table in sinks.items()},
        written,
    )


def _kind_of(sink: dict[str, Any]) -> type[SinkConfig]:
    return TopicConfig if sink.keys() & {"topic", "kafka"} else WebhookConfig


def _tables_in(tables: dict[str, Any], kind: str) -> dict[str, dict[str, Any]]:
    found = tables.pop(kind, {})
    if not isinstance(found, dict) or not all(isinstance(own, dict) for own in found.values()):
        raise InputError(f"Begin each of the {kind} with a line [{kind}.NAME].")
    return {checked_name(name, "connector"): own for name, own in found.items()}


Model = TypeVar("Model", bound=Config)


def _checked(model: type[Model], name: str, table: dict[str, Any]) -> Model:
    try:
        return model.model_validate(_expanded(table))
    except ValidationError as error:
        # A mistyped key also makes the right one missing; the first is the cause.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        cause = first["msg"].removeprefix("Value error, ").replace("Input", "it", 1)
        causes = {"extra_forbidden": "there is no such key", "missing": "it is missing"}
        cause = causes.get(first["type"], cause)
        raise InputError(f"In {name}, {first['loc'][0]} is wrong: {cause}.") from None


def _expanded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _expanded(own) for key, own in value.items()}
    if isinstance(value, list):
        return [_expanded(own) for own in value]
    return _VARIABLE.sub(_variable, value) if isinstance(value, str) else value


def _variable(found: re.Match[str]) -> str:
    if not (text := os.environ.get(found[1])):
        raise InputError(f"It names the variable {found[1]}, which the connector was not given.")
    return text
