"""Which files a path, a glob or a folder stands for."""

import glob
import os
import re
import stat
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from agis_core.errors import InputError
from agis_core.graph import overwrites
from agis_core.graph.store import is_store
from agis_core.read.options import ReadOptions, is_path

# What Spark, macOS, Office and the authors of data sets leave beside the data.
NOT_DATA = re.compile(
    r"[._].*|~\$.*|(readme|licen[cs]e)(\..*)?|thumbs\.db|desktop\.ini|.*_\$folder\$"
    r"|.*\.(md|pdf|crc|md5|sha1|sha256)",
    re.IGNORECASE,
)
# These keep the files of deleted and replaced rows, and only their logs say which.
LAKE_TABLES = {"Delta Lake": "_delta_log", "Hudi": ".hoodie", "Iceberg": "metadata/*.metadata.json"}


def paths_in(source: Any) -> list[Path] | None:
    """The paths of a source that is one, a list of them, or a mapping to either."""
    if is_path(source):
        return [Path(source)]
    if isinstance(source, Mapping):
        found = [None if isinstance(item, Mapping) else paths_in(item) for item in source.values()]
        return [path for paths in found for path in paths or ()] if found and all(found) else None
    if isinstance(source, Sequence) and source and all(map(is_path, source)):
        return list(map(Path, source))
    return None


def is_stream(path: Path) -> bool:
    """Whether it is standard input or a pipe, which can be read only once."""
    if str(path) in ("-", "/dev/stdin"):
        return True
    if _is_glob(path):
        return False
    mode = _mode(path)
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def files_of(path: Path) -> list[Path]:
    """The file itself, or the data files that a folder holds or a glob matches."""
    files = [path]
    if _is_glob(path):
        matches = map(Path, glob.glob(str(path), recursive=True))  # noqa: PTH207
        kept = [match for match in matches if is_data(match.relative_to(_root(path)).parts)]
        files = [file for match in kept for file in (_walk(match) if match.is_dir() else [match])]
        if not files:
            raise InputError(f"No file matches {path}; check the path.")
    elif stat.S_ISDIR(_mode(path)) and not (files := _walk(path)):
        raise InputError(f"The folder {path} is empty; give a file, or a folder of parts.")
    if files != [path] and (kind := lake_around(files)):
        raise lake_refusal(path, kind)
    for file in files:
        try:
            if is_stream(file):
                raise InputError(f"{file} is a pipe or a device; move it out of {path}.")
            file.open("rb").close()
        except OSError as error:
            _refuse(error)
    overwrites.reading(files)
    return sorted(set(files))


def is_data(names: Sequence[str]) -> bool:
    """For the names along a path within a folder or an archive."""
    return not any(NOT_DATA.fullmatch(name) for name in names if name not in (".", ".."))


def folders_within(path: Path, file: Path) -> Sequence[str]:
    """The folders between what was asked for and one of its files."""
    return file.relative_to(_root(path)).parts[:-1]


def partition_of(folders: Sequence[str]) -> dict[str, str]:
    """The columns that folders named `key=value` give, as in Hive."""
    pairs = (folder.partition("=") for folder in folders)
    return {
        unquote(key): unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
        for key, equals, value in pairs
        if equals
    }


def lake_refusal(origin: object, kind: str) -> InputError:
    return InputError(
        f"{origin} is in {'an' if kind == 'Iceberg' else 'a'} {kind} table, whose files also hold "
        "deleted and superseded rows; export the table's current snapshot, or read it with its "
        "own library and pass the frame to open_graph."
    )


def lake_around(files: Sequence[Path]) -> str | None:
    """The kind of table that one of these files is in, if any."""
    folders = {folder.resolve() for folder in {file.parent for file in files}}
    for folder in {above for own in folders for above in (own, *own.parents)}:
        for kind, mark in LAKE_TABLES.items():
            if glob.glob(mark, root_dir=folder):  # noqa: PTH207
                return kind
    return None


def _walk(path: Path) -> list[Path]:
    files, seen = [], set()
    for folder, folders, names in os.walk(path, onerror=_refuse, followlinks=True):
        # A link such as `latest` must not bring its rows in twice.
        is_new = os.path.realpath(folder) not in seen
        seen.add(os.path.realpath(folder))
        folders[:] = sorted(name for name in folders if is_new and is_data([name]))
        files += [Path(folder, name) for name in names if is_new and is_data([name])]
    return files


def _is_glob(path: Path) -> bool:
    return glob.has_magic(str(path)) and not os.path.lexists(path)


def _root(path: Path) -> Path:
    if not _is_glob(path):
        return path
    return Path(*takewhile(lambda name: not glob.has_magic(name), path.parts))


def _mode(path: Path) -> int:
    try:
        return path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise InputError(f"The file {path} does not exist; check the path.") from None
    except OSError as error:
        raise _unreadable(error) from error


def _refuse(error: OSError) -> None:
    raise _unreadable(error) from error


def _unreadable(error: OSError) -> InputError:
    return InputError(
        f"Cannot read {error.filename} ({error.strerror}); check the path and its permissions."
    )


def is_prepared(source: Any, options: ReadOptions) -> bool:
    """Whether the source is a prepared folder. Reading options cannot apply to one."""
    if not (is_path(source) and is_store(Path(source))):
        return False
    if given := options.given():
        flag = next(iter(given)).replace("_", "-")
        raise InputError(
            f"{source} is already prepared, so --{flag} cannot apply; "
            "leave it out, or give the original file."
        )
    return True
