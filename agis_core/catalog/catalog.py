"""Named graphs. A name points at a version, and a version never changes."""

import json
import os
import re
import threading
import time
from collections import OrderedDict
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from agis_core.catalog.entry import Entry, Lineage, checked_name
from agis_core.catalog.stores import open_store
from agis_core.errors import AgisError, InputError
from agis_core.graph import folders
from agis_core.graph.digests import Digests
from agis_core.graph.graph import Graph
from agis_core.graph.store import DamagedStoreError, Manifest, check_store
from agis_core.json_text import json_text
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources

FORMAT = 1
VERSION = re.compile(r"[0-9a-f]{32}")
MAX_OPEN = 16
# How long a version that has lost its name is kept. A job pins its version a moment after looking
# the name up; but a host may see the catalog late, and jobs may be in a Redis not known here.
SHORT_GRACE_SECONDS, LONG_GRACE_SECONDS = 5, 3600


class UnknownGraphError(InputError):
    """No graph has this name."""


class MissingVersionError(AgisError):
    """This host does not have a version of a graph."""


class GraphLine(NamedTuple):
    """All that the catalog holds for one name."""

    entry: Entry
    lineage: Lineage


class Catalog:
    """Safe to share between threads, processes and hosts. Only changes need write access."""

    def __init__(self, data_dir: Path | None = None) -> None:
        data_dir = Path(data_dir or folders.data_dir())
        self.folder = data_dir / "graphs"
        self.index = self.folder / "catalog.json"
        self.digest = Digests(data_dir).of  # a file's hash, remembered for whoever opens it next
        self._opened: OrderedDict[str, Graph] = OrderedDict()
        self._mapped: WeakValueDictionary[str, Graph] = WeakValueDictionary()  # held by anyone
        self._opening = threading.Lock()

    def add(
        self,
        name: str,
        source: Any,
        options: ReadOptions | None = None,
        resources: Resources | None = None,
    ) -> Entry:
        """Prepare a source and point the name at it. The name's old version stays for its jobs."""
        from agis_core.prepare.stages import prepare

        checked_name(name, "graph")
        self._read()
        options, resources = options or ReadOptions(), resources or Resources.of()
        with folders.staging(self.folder) as work:
            draft = prepare(source, options, resources, work, self.digest)
            entry = _entry(name, Manifest.read(draft))
            with self._changing() as lines:
                self._keep(draft, entry.version)
                # The clock tells it from a graph of this name that was removed.
                last = lines[name].lineage.origin if name in lines else 0
                lines[name] = GraphLine(entry, Lineage(max(time.time_ns() // 1000, last + 1)))
        return entry

    def advance(self, name: str, before: Lineage, draft: Path, after: Lineage) -> Entry:
        """Point a name at a store that was made from its version, unless it was replaced since."""
        entry = _entry(name, Manifest.read(draft))
        with self._changing() as lines:
            if _lookup(lines, name).lineage != before:
                raise AgisError(f"The graph {name} was replaced meanwhile, so nothing was added.")
            self._keep(draft, entry.version)
            lines[name] = GraphLine(entry, after)
        return entry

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
            return lines.pop(_lookup(lines, name).entry.name).entry

    def open(self, version: str) -> Graph:
        """The graph of a version, mapped once however often it is asked for."""
        folder = self.folder / version
        if not VERSION.fullmatch(version) or not folder.is_dir():
            raise MissingVersionError(
                f"The graph version {version} is not in {self.folder}; "
                "share that folder with this host, or add the graph again."
            )
        # Checking a large graph can be slow, and must not hold up those that are open.
        graph = self._mapped.get(version) or open_store(folder, self.digest)
        with self._opening:
            graph = self._opened[version] = self._mapped.setdefault(version, graph)
            self._opened.move_to_end(version)
            if len(self._opened) > MAX_OPEN:
                self._opened.popitem(last=False)
        return graph

    def is_open(self, version: str) -> bool:
        return version in self._mapped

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
        """The versions on disk that no name points at."""
        named = {entry.version for entry in self.entries()}
        stored = {path.name for path in self.folder.glob("*") if VERSION.fullmatch(path.name)}
        return sorted(stored - named)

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
            unused = [
                version
                for version, age in ages.items()
                if version not in in_use and (not graces[version] or age > graces[version])
            ]
            for version in unused:
                folders.discard(self.folder / version)
        return unused

    def _keep(self, draft: Path, version: str) -> None:
        folder = self.folder / version
        with suppress(DamagedStoreError):
            held, drafted = (
                check_store(folder, self.digest).arrays,
                Manifest.read(draft).arrays,
            )
            if all(held.get(name) == array for name, array in drafted.items()):
                return
        folders.discard(folder)
        folders.publish(draft, folder)

    @contextmanager
    def _changing(self) -> Iterator[dict[str, GraphLine]]:
        from filelock import FileLock

        with folders.writing_to(self.folder), FileLock(self.folder / ".catalog.lock"):
            before = self._read()
            lines = dict(before)
            yield lines
            if lines == before:
                return
            for retired in set(before.values()) - set(lines.values()):
                with suppress(OSError):
                    os.utime(self.folder / retired.entry.version)  # starts its grace period
            index = {
                "format": FORMAT,
                "graphs": [asdict(line.entry) for line in lines.values()],
                "lineages": {name: asdict(line.lineage) for name, line in lines.items()},
            }
            folders.replace_text(self.index, json_text(index))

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
