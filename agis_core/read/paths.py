"""Which files a path stands for."""

import os
import stat
from pathlib import Path

from agis_core.errors import InputError


def is_stream(path: Path) -> bool:
    """Whether it is standard input or a pipe, which can be read only once."""
    if str(path) in ("-", "/dev/stdin"):
        return True
    mode = _mode(path)
    return not (stat.S_ISREG(mode) or stat.S_ISDIR(mode))


def files_of(path: Path) -> list[Path]:
    """The file itself, or a folder's parts without the markers that Spark and others leave."""
    files = [path]
    if stat.S_ISDIR(_mode(path)):
        files = []
        for folder, folders, names in os.walk(path, onerror=_refuse, followlinks=True):
            folders[:] = filter(_is_data, folders)
            files += [Path(folder, name) for name in filter(_is_data, names)]
        if not files:
            raise InputError(f"The folder {path} is empty; give a file, or a folder of parts.")
    for file in files:
        try:
            file.open("rb").close()
        except OSError as error:
            _refuse(error)
    return sorted(files)


def _is_data(name: str) -> bool:
    return not name.startswith((".", "_"))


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
