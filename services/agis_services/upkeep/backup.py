"""Back up the graphs and their feeds while the pipeline runs, and restore them."""

import json
import shutil
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any

import msgpack
import redis

from agis_core.catalog.catalog import Catalog, GraphLine, index_text
from agis_core.errors import AgisError, InputError
from agis_core.graph import folders
from agis_core.graph.digests import hash_file, hash_values
from agis_core.json_text import json_text
from agis_core.release import RELEASE
from agis_services.open_files import allow_open_files
from agis_services.upkeep.reaching import reaching_redis
from agis_services.upkeep.redis_copy import Record, Snapshot, write_records
from agis_workers.shared import keys
from agis_workers.shared.settings import Settings

FORMAT = 1
CONTENTS, REDIS = "backup.json", "redis.msgpack"


@dataclass(frozen=True)
class Contents:
    created: str  # ISO 8601, in UTC
    graphs: dict[str, dict[str, Any]]  # version; and the sequence numbers `folded` and `accepted`
    watches: int | None  # None if there was no pipeline
    files: dict[str, str]  # the hash of each
    release: str = RELEASE
    format: int = FORMAT

    def write(self, folder: Path) -> None:
        values = asdict(self)
        text = json_text(values | {"checksum": hash_values(values)}, (",", ": "), indent=1)
        (folder / CONTENTS).write_text(text + "\n", encoding="utf-8")

    @classmethod
    def read(cls, folder: Path) -> "Contents":
        try:
            values = json.loads((folder / CONTENTS).read_bytes())
            is_newer, checksum = values["format"] > FORMAT, values.pop("checksum")
        except (OSError, ValueError, LookupError, TypeError):
            raise InputError(f"{folder} is no backup: it has no readable {CONTENTS}.") from None
        if is_newer:
            raise InputError(f"The backup {folder} is from a newer AGIS; upgrade this one.")
        if checksum != hash_values(values) or any(map(_leads_out, values["files"])):
            raise _damaged(folder, CONTENTS)
        return cls(**values)


def back_up(settings: Settings, out: Path) -> Contents:
    """`out` appears only when it is whole. Folds wait until the unfolded payments are read."""
    catalog = Catalog(settings.data_dir)
    if out.exists():
        raise InputError(f"{out} exists already; name a new folder.")
    if not catalog.lines():
        raise InputError(f"There are no graphs in {settings.data_dir}; check AGIS_DATA_DIR.")
    with (
        reaching_redis(settings) as client,
        folders.staging(out.absolute().parent) as work,
        ExitStack() as open_files,
    ):
        (draft := work / "backup").mkdir(mode=0o700)
        with (draft / REDIS).open("wb") as sink:
            with ExitStack() as locks:
                lines, snapshot = _hold(catalog, client, locks)
                created = datetime.now(UTC).isoformat(timespec="seconds")
                _write_catalog(catalog, lines, draft)
                sources = _open_versions(catalog, lines, open_files)
                _pack(snapshot.payments() if snapshot else (), sink)
            _pack(snapshot.rest() if snapshot else (), sink)
        for name, (source, _) in sources.items():
            (draft / name).parent.mkdir(exist_ok=True)
            with (draft / name).open("wb") as copy:
                shutil.copyfileobj(source, copy)
        folders.trickle(draft)
        graphs = {
            name: {"version": entry.version, "folded": lineage.streamed}
            | {"accepted": snapshot.accepted(name) if snapshot else lineage.streamed}
            for name, (entry, lineage) in lines.items()
        }
        files = {str(path.relative_to(draft)): hash_file(path) for path in _files_in(draft)}
        for name in (name for name, (_, digest) in sources.items() if files[name] != digest):
            raise AgisError(f"{settings.data_dir / name} does not match its hash; it is damaged.")
        contents = Contents(created, graphs, snapshot.watches if snapshot else None, files)
        contents.write(draft)
        folders.publish(draft, out)
    return contents


def restore(settings: Settings, backup: Path) -> Contents:
    """The catalog comes last, so one that was cut short can be run again."""
    contents, catalog = Contents.read(backup), Catalog(settings.data_dir)
    if names := catalog.lines():
        raise InputError(
            f"{settings.data_dir} has graphs already, such as {min(names)}; "
            "restore into an empty data folder."
        )
    with folders.staging(catalog.folder) as work:
        for name, digest in contents.files.items():
            if not (backup / name).is_file():
                raise _damaged(backup, name)
            (work / name).parent.mkdir(parents=True, exist_ok=True)
            if hash_file(shutil.copyfile(backup / name, work / name)) != digest:
                raise _damaged(backup, name)
        with reaching_redis(settings, create=contents.watches is not None) as client:
            if client:
                _restore_redis(client, work / REDIS, hash_values(contents.files), settings)
            index = work / "graphs" / catalog.index.name
            for path in sorted((work / "graphs").iterdir(), key=index.__eq__):
                if path.is_dir():
                    folders.discard(catalog.folder / path.name)
                folders.publish(path, catalog.folder / path.name)
            if client:
                client.delete(keys.RESTORING)
    return contents


def _hold(
    catalog: Catalog, client: redis.Redis | None, locks: ExitStack
) -> tuple[dict[str, GraphLine], Snapshot | None]:
    """Stop the graphs from changing."""
    names = list(catalog.lines())
    with folders.writing_to(catalog.folder):
        for name in names:
            locks.enter_context(catalog.name_lock(name))
    lines = catalog.lines()
    snapshot = Snapshot(client, lines) if client else None
    if list(lines) != names or catalog.lines() != lines:
        raise AgisError("A graph was added or removed just then; run the backup again.")
    return lines, snapshot


def _write_catalog(catalog: Catalog, lines: dict[str, GraphLine], draft: Path) -> None:
    copy = Catalog(draft)
    copy.folder.mkdir()
    copy.index.write_text(index_text(lines), encoding="utf-8")
    for name in (name for name in lines if catalog.log_path(name).exists()):
        copy.log_path(name).parent.mkdir(exist_ok=True)
        shutil.copyfile(catalog.log_path(name), copy.log_path(name))


def _open_versions(
    catalog: Catalog, lines: dict[str, GraphLine], open_files: ExitStack
) -> dict[str, tuple[IO[bytes], str]]:
    """By its name in a backup, each file and its hash. An open file outlasts being reclaimed.

    A hard link would too, but it changes the file's stamp, so every host would hash it again.
    """
    versions = {line.entry.version for line in lines.values()}
    paths = {file for version in versions for file in catalog.files_of(version)}
    allow_open_files(2 * len(paths) + 1024)  # each is mapped too
    for version in versions:
        catalog.open(version)  # which checks those hashes
    return {
        str(path.relative_to(catalog.folder.parent)): (
            open_files.enter_context(path.open("rb")),
            catalog.digest(path),
        )
        for path in paths
    }


def _restore_redis(client: redis.Redis, file: Path, backup: str, settings: Settings) -> None:
    is_used = client.exists(keys.FEEDS, keys.WATCHES, keys.STANDING, keys.ALERTS)
    if is_used and client.get(keys.RESTORING) != backup.encode():
        raise InputError("Redis holds payments, watches or alerts; restore into an empty one.")
    client.set(keys.RESTORING, backup)
    with file.open("rb") as source:
        records = map(Record._make, msgpack.Unpacker(source, max_buffer_size=0))
        write_records(client, records, settings.keep_seconds)


def _pack(records: Iterable[Record], sink: IO[bytes]) -> None:
    sink.writelines(map(msgpack.packb, records))


def _files_in(folder: Path) -> list[Path]:
    return sorted(filter(Path.is_file, folder.rglob("*")))


def _leads_out(name: str) -> bool:
    return Path(name).is_absolute() or ".." in Path(name).parts


def _damaged(backup: Path, name: str) -> InputError:
    return InputError(f"The backup {backup} is damaged: {name} is not as it was written.")
