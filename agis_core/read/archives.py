"""The files that a source stands for, with those in zip and tar archives."""

import shutil
import tarfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from agis_core.errors import InputError
from agis_core.read import paths
from agis_core.read.streams import CHUNK, File
from agis_core.resources import Progress

ZIP = b"PK\x03\x04"
MOST_MEMBERS = 100_000
WORKBOOK_MEMBERS = {"[Content_Types].xml", "content.xml"}


def files_in(given: Sequence[Path], progress: Progress, scratch: Callable[[], Path]) -> list[File]:
    """In order, and each once however many of the paths lead to it."""
    found: dict[Path, File] = {}
    for path in given:
        if paths.is_stream(path):
            found.setdefault(path, File.piped(path, progress, scratch))
            continue
        for part in paths.files_of(path):
            partition = paths.partition_of(paths.folders_within(path, part))
            file = File(part, str(part), progress, scratch, partition=partition)
            found.setdefault(part.resolve(), file)
    files = [member for file in found.values() for member in _members(file)]
    names: dict[Path, File] = {}
    for file in files:
        if (twin := names.setdefault(file.name, file)) is not file:
            raise InputError(f"{twin.origin} and {file.origin} may be the same rows; keep one.")
    return files


def _members(file: File) -> list[File]:
    if file.start.startswith(ZIP):
        members = _zipped(file)
    elif file.start[257:265] in (b"ustar\x0000", b"ustar  \x00"):
        members = list(_tarred(file))
    else:
        return [file]
    if not members:
        raise InputError(f"The archive {file.origin} is empty; check how it was made.")
    return sorted(members, key=lambda member: member.origin)


def _zipped(file: File) -> list[File]:
    path = file.on_disk()
    with file.refusing_damage(), zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
    if WORKBOOK_MEMBERS & {entry.filename for entry in entries}:
        return [file]
    return [
        replace(_inside(file, entry.filename), path=path, member=entry)
        for number, entry in enumerate(entries)
        if _is_data(file, entry.filename, number) and not entry.is_dir()
    ]


def _tarred(file: File) -> Iterator[File]:
    """Copies under names of our own, so that no member can choose where it is written."""
    with file.opened() as stream, tarfile.open(fileobj=stream, mode="r|") as archive:
        for number, entry in enumerate(archive):
            if _is_data(file, entry.name, number) and entry.isfile():
                path, content = file.scratch(), archive.extractfile(entry)
                if content is None or entry.size > shutil.disk_usage(path.parent).free // 2:
                    raise InputError(f"{file.origin} is too large to unpack here; free some space.")
                with path.open("wb") as copy:
                    shutil.copyfileobj(content, copy, CHUNK)
                yield replace(_inside(file, entry.name), path=path)
        # The tarfile module takes a cut or damaged header for the end. The true end is zeros.
        rest = 0
        while chunk := stream.read(CHUNK):
            rest += len(chunk.strip(b"\0"))
        if rest or archive.fileobj.tell() < archive.offset + tarfile.BLOCKSIZE:
            raise tarfile.ReadError("it does not end as a tar archive does")


def _is_data(archive: File, name: str, number: int) -> bool:
    if number >= MOST_MEMBERS:
        raise InputError(f"{archive.origin} holds over {MOST_MEMBERS:,} files; unpack it first.")
    path = PurePosixPath(name)
    for kind, mark in paths.LAKE_TABLES.items():
        if any(part.match(mark) for part in (path, *path.parents)):
            raise paths.lake_refusal(archive.origin, kind)
    return paths.is_data(path.parts)


def _inside(archive: File, name: str) -> File:
    partition = {**archive.partition, **paths.partition_of(PurePosixPath(name).parts[:-1])}
    return replace(archive, origin=f"{archive.origin}/{name}", partition=partition)
