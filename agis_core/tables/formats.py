"""The formats that a table is written in."""

from pathlib import Path

from agis_core.errors import InputError

MEDIA_TYPES = {
    "parquet": "application/vnd.apache.parquet",
    "csv": "text/csv; charset=utf-8",
    "jsonl": "application/x-ndjson",
}
_SUFFIXES = {".pq": "parquet", ".ndjson": "jsonl"} | {f".{name}": name for name in MEDIA_TYPES}


def format_for(path: Path | None, asked: str | None) -> str:
    """The one that is asked for, or else the one that the file's name implies. Without one, CSV."""
    if asked is not None and asked not in MEDIA_TYPES:
        raise InputError(f"There is no format {asked!r:.60}; use {', '.join(MEDIA_TYPES)}.")
    if asked or path is None:
        return asked or "csv"
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"Cannot tell the format of {path}; end it in .parquet, .csv or .jsonl.")
    return _SUFFIXES[path.suffix.lower()]
