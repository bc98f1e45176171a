"""Where AGIS keeps its data, and how it writes there without leaving half a file."""

import ctypes
import errno
import fcntl
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import platformdirs

from agis_core.errors import AgisError, InputError
from agis_core.graph import overwrites

STAGING = ".agis-staging-"
TRICKLE_BYTES = 1 << 20
_WRITE_AND_WAIT = 7


def data_dir() -> Path:
    """AGIS_DATA_DIR, or the user's own data folder."""
    return Path(os.environ.get("AGIS_DATA_DIR") or platformdirs.user_data_dir("agis")).expanduser()


@contextmanager
def staging(parent: Path) -> Iterator[Path]:
    """A private folder to work in. If this process is killed, the next one here removes it."""
    from filelock import FileLock

    folder = parent / f"{STAGING}{secrets.token_hex(8)}"
    with writing_to(parent):
        parent.mkdir(parents=True, exist_ok=True)
        sweep(parent)
        with FileLock(f"{folder}.lock"):
            try:
                folder.mkdir(mode=0o700)
                yield folder
            finally:
                _remove_staging(folder)


def sweep(parent: Path) -> None:
    """Remove the staging folders whose processes have died."""
    from filelock import FileLock

    for folder in {path.with_suffix("") for path in parent.glob(f"{STAGING}*")}:
        with suppress(OSError), FileLock(f"{folder}.lock", blocking=False):
            _remove_staging(folder)


def is_locked(path: Path) -> bool:
    """Whether somebody holds this lock file. It needs no right to write."""
    with suppress(FileNotFoundError), path.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def discard(folder: Path) -> None:
    """Delete a folder so that nobody ever sees a part of it."""
    with staging(folder.parent) as bin_, suppress(FileNotFoundError):
        folder.rename(bin_ / "discarded")


def replace_text(path: Path, text: str) -> None:
    """Write a file atomically and durably."""
    with staging(path.parent) as folder:
        draft = folder / path.name
        draft.write_text(text, encoding="utf-8")
        publish(draft, path)


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """An output, which takes its name only once it is whole, and never that of an input."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write to {path}; name a file in a folder that exists.")
    if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
        with path.open("wb") as sink:
            yield sink
        return
    with overwrites.writing(path), staging(path.resolve().parent) as folder:
        with (folder / "draft").open("wb") as sink:
            yield sink
        publish(folder / "draft", path.resolve())


def publish(draft: Path, path: Path) -> None:
    """Rename a finished file or folder into place, once it is safely on disk."""
    for part in [*draft.rglob("*"), draft]:
        _sync(part)
    draft.replace(path)
    _sync(path.parent)


def trickle(folder: Path) -> None:
    """Write a draft out a little at a time, on Linux, so that publishing has little left to do.

    One large flush would hold up every other on the disk, and Redis flushes before each reply.
    """
    if not (write_out := getattr(ctypes.CDLL(None, use_errno=True), "sync_file_range", None)):
        return
    write_out.argtypes = [ctypes.c_int, ctypes.c_int64, ctypes.c_int64, ctypes.c_uint]
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("rb") as file:
            for start in range(0, path.stat().st_size, TRICKLE_BYTES):
                began = time.monotonic()
                if write_out(file.fileno(), start, TRICKLE_BYTES, _WRITE_AND_WAIT):
                    if (code := ctypes.get_errno()) in (errno.EIO, errno.ENOSPC):
                        raise OSError(code, os.strerror(code))  # which is reported only once
                    break
                time.sleep(time.monotonic() - began)


def size_of(folder: Path) -> int:
    """Others may be renaming and deleting its files meanwhile."""
    total = 0
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as entries:
        for entry in entries:
            with suppress(FileNotFoundError):
                is_folder = entry.is_dir(follow_symlinks=False)
                total += size_of(Path(entry)) if is_folder else entry.stat().st_size
    return total


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise AgisError(
            f"Cannot write to {folder} ({error.strerror or error}); "
            "free some space there, or choose another folder."
        ) from error


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove_staging(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    Path(f"{folder}.lock").unlink(missing_ok=True)
