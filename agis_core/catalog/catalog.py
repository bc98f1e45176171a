"""Named graphs. A name points at a version, and a version never changes."""

import json
import logging
import os
import time
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from agis_core.catalog.entry import Entry, Lineage, checked_name
from agis_core.catalog.log import LogEntry, extend_log, read_log
from agis_core.catalog.versions import MissingVersionError as MissingVersionError
from agis_core.catalog.versions import Versions
from agis_core.errors import AgisError, InputError
from agis_core.graph import folders
from agis_core.graph.deltas import FOLDER
from agis_core.graph.store import Manifest
from agis_core.json_text import json_text
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources

FORMAT = 2  # format 1 had no logs
# How long a version that has lost its name is kept. A job pins its version a moment after looking
# the name up; but a host may see the catalog late, and jobs may be in a Redis not known here.
SHORT_GRACE_SECONDS, LONG_GRACE_SECONDS = 5, 3600

log = logging.getLogger(__name__)


class UnknownGraphError(InputError):
    """No graph has this name."""


class GraphLine(NamedTuple):
    """All that the catalog holds for one name."""

    entry: Entry
    lineage: Lineage


class Catalog(Versions):
    """Safe to share between threads, processes and hosts. Only changes need write access."""

    def __init__(self, data_dir: Path | None = None) -> None:
        super().__init__(data_dir)
        self.index = self.folder / "catalog.json"

    def add(
        self,
        name: str,
        source: Any,
        options: ReadOptions | None = None,
        resources: Resources | None = None,
    ) -> Entry:
        """Prepare a source and point the name at it. The name's old version stays for its jobs."""
        from agis_core.prepare.report import differing_options
        from agis_core.prepare.stages import prepare

        checked_name(name, "graph")
        self._read()
        options, resources = options or ReadOptions(), resources or Resources.of()
        with folders.staging(self.folder) as work:
            draft = prepare(source, options, resources, work, self.digest)
            manifest = Manifest.read(draft)
            rows = manifest.arrays.get("payment_entries", {"shape": [3 * manifest.edges]})
            entry, event = _entry(name, manifest), LogEntry("add", added=rows["shape"][0] // 3)
            with self._changing() as lines:
                self._keep(draft, entry.version)
                # The clock tells it from a graph of this name that was removed.
                last = lines[name].lineage if name in lines else Lineage()
                origin = max(time.time_ns() // 1000, last.origin + 1)
                lines[name] = self._logged(entry, Lineage(origin, logged=last.logged), event)
                kept = Manifest.read(self.folder / entry.version)
        if flags := differing_options(manifest, kept):
            log.warning(
                "The catalog had these very payments, read with another %s, and reads later ones "
                "of %s as it did those. To change that, remove each graph that has them, run "
                "`agis graph reclaim`, and add this again.",
                *(", ".join(flags), name),
            )
        return entry

    def advance(
        self, name: str, before: Lineage, draft: Path, after: Lineage, event: LogEntry
    ) -> Entry:
        """Point a name at a store that was made from its version, unless it was replaced since."""
        entry = _entry(name, Manifest.read(draft))
        with self._changing() as lines:
            if _lookup(lines, name).lineage != before:
                raise AgisError(f"The graph {name} was replaced meanwhile, so nothing was added.")
            self._keep(draft, entry.version)
            lines[name] = self._logged(entry, after, event)
        return entry

    def name_lock(self, name: str) -> AbstractContextManager[Any]:
        """While it is held, nobody else gives the name a version that follows from its own."""
        from filelock import FileLock

        return FileLock(self.folder / f".name-{name}.lock")

    def log(self, name: str) -> list[LogEntry]:
        """Its versions, oldest first. Most of them have been reclaimed."""
        return read_log(self.log_path(name), self.trace(name).lineage.logged)

    def log_path(self, name: str) -> Path:
        return self.folder / "logs" / f"{checked_name(name, 'graph')}.jsonl"

    def find(self, name: str, start: str) -> str:
        """The one of a name's versions that begins so."""
        versions = {self.resolve(name).version, *(each.version for each in self.log(name))}
        found = [version for version in versions if version.startswith(start)]
        if len(found) != 1:
            many = "several versions that begin" if found else "no version that begins"
            raise InputError(f"{name} has {many} with {start[:40]!r}; see `agis graph log {name}`.")
        if not (self.folder / found[0]).is_dir():
            raise InputError(f"The version {found[0]} of {name} has been reclaimed.")
        return found[0]

    def resolve(self, name: str) -> Entry:
        return self.trace(name).entry

    def trace(self, name: str) -> GraphLine:
        return _lookup(self._read(), name)

    def lines(self) -> dict[str, GraphLine]:
        return dict(sorted(self._read().items()))

    def entries(self) -> list[Entry]:
        return [line.entry for line in self.lines().values()]

    def remove(self, name: str) -> Entry:
        """Forget a name. Its version stays until it is reclaimed."""
        self.resolve(name)
        with self._changing() as lines:
            entry = lines.pop(_lookup(lines, name).entry.name).entry
        self.log_path(name).unlink(missing_ok=True)
        return entry

    def release(self) -> None:
        """Let go of the open versions that no name points at: a mapped file keeps its disk space.

        A process that lasts should call this now and then. Whoever holds a graph can go on with it.
        """
        if not self._opened:
            return
        named = {entry.version for entry in self.entries()}
        with self._opening:
            for version in self._opened.keys() - named:
                del self._opened[version]

    def unnamed(self) -> list[str]:
        """The versions on disk that no name has need of."""
        return sorted(self._stored() - self._needed_by(entry.version for entry in self.entries()))

    def reclaim(
        self, in_use: Collection[str], grace: float = 0, grace_of_last: float = 0
    ) -> list[str]:
        """Delete the versions that no name or job has used for `grace` seconds, and list them.

        The one that lost its name last may be given longer.
        """
        with self._changing():
            now = time.time()
            ages = {each: now - (self.folder / each).stat().st_mtime for each in self.unnamed()}
            graces = dict.fromkeys(ages, grace)
            if ages:
                graces[min(ages, key=ages.__getitem__)] = max(grace, grace_of_last)
            unused = {
                version
                for version, age in ages.items()
                if version not in in_use and (not graces[version] or age > graces[version])
            }
            if not unused and grace:
                return []
            deltas = {each: own for each in self._stored() if (own := self.deltas_of(each))}
            if any(folders.is_locked(self.merge_lock(own.base)) for own in deltas.values()):
                return []  # a merge may need any of them, and its result has no name yet
            unused -= self._needed_by(ages.keys() - unused)
            # Those with deltas go first, so that no crash leaves one without its base.
            for version in sorted(unused, key=lambda version: version not in deltas):
                folders.discard(self.folder / version)
            files = {
                file for each, own in deltas.items() if each not in unused for file in own.files
            }
            for path in (self.folder / FOLDER).glob("*"):
                if path.stem not in files:
                    path.unlink()
        return sorted(unused)

    def _logged(self, entry: Entry, lineage: Lineage, event: LogEntry) -> GraphLine:
        event = replace(event, when=entry.added, version=entry.version, streamed=lineage.streamed)
        logged = extend_log(self.log_path(entry.name), lineage.logged, event)
        return GraphLine(entry, replace(lineage, logged=logged))

    @contextmanager
    def _changing(self) -> Iterator[dict[str, GraphLine]]:
        with self._locked():
            before = self._read()
            lines = dict(before)
            yield lines
            if lines == before:
                return
            for retired in set(before.values()) - set(lines.values()):
                with suppress(OSError):
                    os.utime(self.folder / retired.entry.version)  # starts its grace period
            folders.replace_text(self.index, index_text(lines))

    def _read(self) -> dict[str, GraphLine]:
        try:
            index = json.loads(self.index.read_bytes())
            if index["format"] > FORMAT:
                raise AgisError(
                    f"The catalog {self.index} has format {index['format']}, newer than this "
                    f"AGIS reads ({FORMAT}); upgrade AGIS."
                )
            entries = [Entry(**{**row, "labels": tuple(row["labels"])}) for row in index["graphs"]]
            lineages = {name: Lineage(**row) for name, row in index.get("lineages", {}).items()}
        except FileNotFoundError:
            return {}
        except (OSError, ValueError, LookupError, TypeError) as error:
            raise AgisError(
                f"The catalog {self.index} cannot be read ({error}); "
                "restore it, or delete it and add the graphs again."
            ) from error
        return {
            entry.name: GraphLine(entry, lineages.get(entry.name, Lineage())) for entry in entries
        }


def index_text(lines: dict[str, GraphLine]) -> str:
    index = {
        "format": FORMAT,
        "graphs": [asdict(line.entry) for line in lines.values()],
        "lineages": {name: asdict(line.lineage) for name, line in lines.items()},
    }
    return json_text(index)


def _entry(name: str, manifest: Manifest) -> Entry:
    return Entry(
        name=name,
        version=manifest.version,
        vertices=manifest.vertices,
        edges=manifest.edges,
        directed=manifest.directed,
        labels=tuple(manifest.label_names),
        added=datetime.now(UTC).isoformat(timespec="seconds"),
    )


def _lookup(entries: dict[str, GraphLine], name: str) -> GraphLine:
    if name in entries:
        return entries[name]
    close = get_close_matches(name[:64], entries, n=1)
    hint = f"did you mean {close[0]!r}?" if close else "add it with `agis graph add NAME FILE`."
    raise UnknownGraphError(f"There is no graph named {name[:80]!r}; {hint}")
