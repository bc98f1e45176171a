"""One line per event on standard error, as text or JSON, with no secret in it."""

import logging
import re
import sys
from collections.abc import Iterable
from datetime import UTC, datetime

from agis_core.json_text import json_text
from agis_workers.shared.settings import Settings

_URL_PASSWORD = re.compile(r"(://[^/:@\s]*:)[^@\s]+(?=@)")
_BARE_WORD = re.compile(r"[\w.:/@+-]+", re.ASCII)
_HIDDEN = "***"


class EventLog:
    """A logger whose records are a fixed phrase and named fields."""

    def __init__(self, name: str) -> None:
        self._logger = logging.getLogger(name)

    def info(self, event: str, **fields: object) -> None:
        self._logger.info(event, extra={"fields": fields})

    def warning(self, event: str, **fields: object) -> None:
        self._logger.warning(event, extra={"fields": fields})

    def exception(self, event: str, **fields: object) -> None:
        self._logger.exception(event, extra={"fields": fields})


class LineFormatter(logging.Formatter):
    """Formats our records and our libraries' alike."""

    def __init__(self, service: str, as_json: bool, secrets: Iterable[str]) -> None:
        super().__init__()
        self._service = service
        self._as_json = as_json
        self._secrets = sorted(secrets, key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, event = record.levelname.lower(), self._hide(record.getMessage())
        fields = self._fields(record)
        if self._as_json:
            head = {"time": moment, "level": level, "service": self._service, "event": event}
            return json_text(head | fields, (", ", ": "))
        pairs = (f"{name}={_quoted(value)}" for name, value in fields.items())
        return " ".join([moment, level, f"{self._service}:", _one_line(event), *pairs])

    def _fields(self, record: logging.LogRecord) -> dict[str, object]:
        fields = dict(getattr(record, "fields", {}))
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return {
            name: value if isinstance(value, int | float) else self._hide(str(value))
            for name, value in fields.items()
            if value is not None
        }

    def _hide(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, _HIDDEN)
        return _URL_PASSWORD.sub(rf"\1{_HIDDEN}", text)


def start_logging(service: str, settings: Settings) -> None:
    """Send everything that this process logs or warns of through one `LineFormatter`."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(LineFormatter(service, settings.log_format == "json", settings.secrets()))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    sys.excepthook = lambda *error: logging.getLogger().critical("crashed", exc_info=error)
    for package in ("agis_core", "agis_workers", "agis_services"):
        logger = logging.getLogger(package)
        logger.handlers.clear()
        logger.propagate = True
        logger.setLevel(settings.log_level.upper())


def _quoted(value: object) -> str:
    text = str(value)
    return text if _BARE_WORD.fullmatch(text) else json_text(text)


def _one_line(text: str) -> str:
    return text if text.isprintable() else json_text(text)
