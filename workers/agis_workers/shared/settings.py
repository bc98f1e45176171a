"""What the services are told, through AGIS_* variables or the flags that stand for them."""

import os
from pathlib import Path
from typing import Literal
from urllib.parse import parse_qs, unquote, urlsplit

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator
from redis import ConnectionPool, RedisError

from agis_core.errors import InputError
from agis_core.graph.folders import data_dir
from agis_core.jobs.table_folder import Tables
from agis_core.resources import size_in_bytes
from agis_core.threads import usable_cores
from agis_workers.shared.address import parse_address


class Settings(BaseModel):
    """Each field is read from the variable of its name: `max_queue` from AGIS_MAX_QUEUE."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    data_dir: Path = Field(default_factory=data_dir)
    redis_url: str | None = Field(default=None, repr=False)
    redis_replicas: int = Field(default=0, ge=0, le=100)
    token: str | None = Field(default=None, repr=False)
    threads: int = Field(default_factory=usable_cores, ge=1, le=1024)
    max_queue: int = Field(default=1000, ge=1)
    max_listeners: int = Field(default=2000, ge=1)
    max_seconds: float = Field(default=3600, gt=0, le=1e9)
    keep_seconds: int = Field(default=86_400, ge=10, le=10**9)
    keep_jobs: int = Field(default=100_000, ge=100, le=10**9)
    max_names: int = Field(default=100, ge=1, le=10_000)
    max_backlog: int = Field(default=4_000_000, ge=1, le=10**9)
    fold_seconds: float = Field(default=300, gt=0, le=1e9)
    keep_alerts: int = Field(default=100_000, ge=100, le=10**9)
    max_stream_size: int = Field(default=1 << 30, ge=1 << 16)
    tables_dir: Path | None = None
    max_table_size: int = Field(default=10 << 30, ge=1)
    keep_tables_size: int = Field(default=50 << 30, ge=1)
    connectors_file: Path | None = None
    lease_seconds: float = Field(default=5, ge=1, le=3600)
    log_format: Literal["text", "json"] = "text"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    @classmethod
    def load(cls, **flags: object) -> "Settings":
        """Read the environment; a flag that is not None wins over its variable."""
        values: dict[str, object] = {
            name: text for name in cls.model_fields if (text := os.environ.get(_variable(name)))
        }
        values |= {name: value for name, value in flags.items() if value is not None}
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            problem = error.errors()[0]
            cause = problem["msg"].removeprefix("Value error, ").replace("Input", "it", 1)
            raise InputError(f"{_variable(str(problem['loc'][0]))} is wrong: {cause}.") from None

    def environment(self) -> dict[str, str]:
        """The variables from which another process loads these settings."""
        values = self.model_dump(exclude_none=True)
        return {_variable(name): str(value) for name, value in values.items()}

    @property
    def tables(self) -> Tables:
        folder = self.tables_dir or self.data_dir / "tables"
        return Tables(folder, self.max_table_size, self.keep_tables_size)

    @property
    def embedded_url_file(self) -> Path:
        """Where `agis up` leaves the address of its own Redis, for this user alone."""
        return self.data_dir / "redis" / "url"

    def find_redis(self) -> str:
        """AGIS_REDIS_URL, or else the server that `agis up` keeps in the data folder."""
        if self.redis_url:
            return self.redis_url
        try:
            return self.embedded_url_file.read_text().strip()
        except OSError:
            raise InputError(
                "No Redis server is set; set AGIS_REDIS_URL, or start everything with `agis up`."
            ) from None

    def secrets(self) -> list[str]:
        """Every text that must stay out of the logs."""
        url = self.redis_url or ""
        address, options = urlsplit(parse_address(url).url), parse_qs(url.partition("?")[2])
        found = [self.token, address.password, unquote(address.password or "")]
        found += [text for name in options if name.endswith("password") for text in options[name]]
        return [secret for secret in found if secret]

    @field_validator("max_stream_size", "max_table_size", "keep_tables_size", mode="before")
    @classmethod
    def _is_a_size(cls, size: int | str) -> int:
        if (found := size_in_bytes(size)) is None:
            raise ValueError("write a size such as 500M or 10G")
        return found

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: str | None) -> str | None:
        if token and not all("!" <= letter <= "~" for letter in token):
            raise ValueError("use ASCII letters, digits and punctuation, with no spaces")
        return token or None

    @field_validator("redis_url")
    @classmethod
    def _names_a_redis(cls, url: str | None) -> str | None:
        if url is None:
            return None
        try:
            ConnectionPool.from_url(parse_address(url).url).make_connection()  # not connected
        except (ValueError, TypeError, RedisError):
            # The parser's own message may quote the password.
            raise ValueError(
                "write it as redis://:PASSWORD@HOST:6379/0, rediss://..., unix:///PATH or "
                "redis+sentinel://:PASSWORD@HOST:26379,HOST:26379/PRIMARY_NAME/0, "
                "with the password's punctuation percent-encoded and only redis-py's options"
            ) from None
        return url


def _variable(name: str) -> str:
    return f"AGIS_{name.upper()}"
