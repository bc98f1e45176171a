import errno
import json
import logging
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import platformdirs
import pytest

from agis_core import AgisError, InputError, count, matches, open_graph
from agis_core.catalog.cache import Cache
from agis_core.catalog.catalog import Catalog, MissingVersionError, UnknownGraphError
from agis_core.catalog.opening import prepare_to
from agis_core.graph import digests
from agis_core.graph.arrays import Statistics
from agis_core.prepare import stages, statistics, supplements
from agis_core.read.options import ReadOptions
from agis_core.resources import Resources
from tests.graph.helpers import ARCS, EDGES, arcs_of, labels_of, lines, written
from tests.graph.keep_store import LABELS, LONG, STORES, prepared_anew

KEPT_STORES = sorted(STORES.glob("*/"))


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.setenv("AGIS_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setattr(digests, "SMALL", -1)  # so that these files are treated as large ones are
    return tmp_path / "data"


@pytest.fixture
def file(tmp_path):
    return written(tmp_path, lines())


@pytest.fixture
def store(tmp_path):
    prepare_to(EDGES, tmp_path / "store", ReadOptions(), Resources())
    return tmp_path / "store"


def overwrite_in_disguise(path, data):
    """Change a file, leaving its size, inode and modification time as they were."""
    before = path.stat()
    with path.open("r+b") as file:
        file.write(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def python(code, *arguments):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def litter(folder):
    return list(folder.rglob(".agis-staging-*"))


def test_a_cached_file_opens_without_hashing_or_preparing(file, monkeypatch):
    version = open_graph(file).version
    monkeypatch.delattr(digests, "hash_file")
    monkeypatch.delattr(stages, "prepare")
    assert open_graph(file).version == version


def test_two_processes_prepare_one_file_at_once_and_a_third_imports_nothing_heavy(file):
    code = (
        "import sys, agis_core; graph = agis_core.open_graph(sys.argv[1]);"
        "print(graph.edges, *sorted({'numba', 'pyarrow'} & set(sys.modules)))"
    )
    both = [python(code, file), python(code, file)]
    assert [process.communicate()[0].split()[0] for process in both] == ["7", "7"]
    assert python(code, file).communicate()[0] == "7\n"
    assert len(Cache().entries()) == 1


def test_a_changed_file_is_never_answered_from_the_cache(file, tmp_path):
    labels = written(tmp_path, "1,a\n", "labels.csv")
    first = open_graph(file, labels)
    overwrite_in_disguise(file, b"9")
    assert ("9", "1") in arcs_of(open_graph(file, labels))
    overwrite_in_disguise(labels, b"2")
    assert labels_of(open_graph(file, labels)) == {"2": "a"}
    assert len(Cache().entries()) == 1
    assert arcs_of(first) == ARCS


def test_a_file_that_changes_while_it_is_read_is_refused(file):
    def append(stage, _):
        if stage == "Hashing":
            file.write_text(lines() + "4 5\n")

    with pytest.raises(InputError, match="changed while"):
        open_graph(file, progress=append)
    assert Cache().entries() == []


def test_options_are_part_of_the_cache_key(file):
    options = [{}, {"undirected": True}, {"where": ["1 != 0"]}, {"where": ["1 != 1"]}]
    assert len({open_graph(file, **given).version for given in options}) == 4


def test_only_its_owner_can_read_the_cache(file):
    assert open_graph(file).folder.parent.stat().st_mode & 0o777 == 0o700


def test_a_damaged_cache_entry_is_prepared_again(file):
    overwrite_in_disguise(open_graph(file).folder / "neighbors.bin", b"\xff" * 4)
    assert arcs_of(open_graph(file)) == ARCS


def test_a_file_opens_where_nothing_can_be_cached(file, monkeypatch):
    monkeypatch.setenv("AGIS_DATA_DIR", str(file / "not-a-folder"))
    assert arcs_of(open_graph(file)) == ARCS


def test_damage_to_any_file_of_a_store_is_refused(store):
    for path in store.iterdir():
        whole = path.read_bytes()
        assert arcs_of(open_graph(store)) == ARCS
        overwrite_in_disguise(path, bytes([whole[0] ^ 64]) if whole else b"x")
        for damage in (lambda _: None, lambda path: path.write_bytes(whole + b"x"), Path.unlink):  # noqa: B023
            damage(path)
            with pytest.raises(InputError, match=f"damaged .{path.name}"):
                open_graph(store)
        path.write_bytes(whole)


@pytest.mark.parametrize(
    ("change", "message"), [({"format": 99}, "upgrade AGIS"), ({"directed": False}, "checksum")]
)
def test_a_newer_or_edited_manifest_is_refused(store, change, message):
    manifest = store / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(InputError, match=message):
        open_graph(store)


def test_a_store_takes_no_reading_options_and_is_never_overwritten(store):
    with pytest.raises(InputError, match="--undirected cannot apply"):
        open_graph(store, undirected=True)
    with pytest.raises(InputError, match="already exists"):
        prepare_to(EDGES, store, ReadOptions(), Resources())


@pytest.fixture(params=KEPT_STORES, ids=lambda path: path.name)
def kept(request, tmp_path):
    """A copy, since opening an old store adds to its folder."""
    return Path(shutil.copytree(request.param, tmp_path / "kept"))


def test_a_store_from_an_earlier_release_still_opens_and_counts(kept):
    graph = open_graph(kept)
    assert (arcs_of(graph), labels_of(graph)) == (ARCS, LABELS)
    assert count(graph, "a->b->c->a", method="exact").estimate == 1
    assert count(graph, "triangle", method="sample", seed=1).estimate == pytest.approx(4, rel=0.1)
    assert graph.version == prepared_anew(graph).version


@pytest.mark.parametrize(
    ("pattern", "options", "true"),
    [
        ("ring-3", {"order": "flow", "within": "2d"}, 2),
        ("ring-3", {"order": "flow", "where": "next.amount >= 0.9 * prev.amount"}, 1),
        ("a->b a->b", {"per": "payments", "within": "1d"}, 1),
        ("a->b", {"where": "type = 'CARD' and amount > 1000000"}, 1),
        ("a->b", {"where": "b.age = 7"}, 3),
    ],
)
def test_a_kept_store_has_its_payments_or_says_how_to_get_them(kept, pattern, options, true):
    graph = open_graph(kept)
    if graph.manifest.format == 1:
        with pytest.raises(InputError, match="prepare it again"):
            count(graph, pattern, **options)
    else:
        assert count(graph, pattern, method="exact", **options).estimate == true


def test_a_kept_store_has_its_long_numbers_and_links(tmp_path):
    graph = open_graph(shutil.copytree(STORES / "0.3.0", tmp_path / "kept"))
    (long,) = matches(graph, "a-[p]->b", per="payments", where="wei > 7").to_pylist()
    assert int(long["p.wei"]) == int(LONG)
    linked = {"where": "x.edge_type = login", "per": "payments", "within": "1h"}
    assert count(graph, "a-[x]->b b->c", **linked).estimate == 1


def test_a_kept_store_has_todays_statistics(kept):
    """One version must give one answer, so an array whose content changes needs a new name."""
    graph = open_graph(kept)
    old, new = graph.arrays, prepared_anew(graph).arrays
    names = [*new, *Statistics._fields]
    assert [name for name in names if old[name].tobytes() != new[name].tobytes()] == []


def test_a_graph_of_payments_derives_its_statistics_for_the_first_shape(tmp_path):
    (tmp_path / "pay.csv").write_text("payer,payee,amount\na,b,5\nb,c,6\nc,a,7\n")
    graph = open_graph(tmp_path / "pay.csv")
    assert count(graph, "a->b", per="payments", where="amount > 5", method="exact").estimate == 2
    assert not list(graph.folder.rglob("slot_triangles.bin"))
    assert count(graph, "triangle").estimate == 1
    assert list(graph.folder.rglob("slot_triangles.bin"))


def test_statistics_are_derived_only_when_needed_and_only_once(kept, caplog):
    caplog.set_level(logging.INFO, supplements.__name__)
    lacks_some = not open_graph(kept).manifest.arrays.keys() >= set(Statistics._fields)
    assert not caplog.text
    assert open_graph(kept).statistics and open_graph(kept).statistics
    assert caplog.text.count("happens once") == lacks_some


@pytest.fixture
def bare(tmp_path, monkeypatch):
    """A store with no statistics, and a user's cache folder with nothing in it."""
    monkeypatch.setattr(platformdirs, "user_cache_dir", lambda _: str(tmp_path / "user-cache"))
    with monkeypatch.context() as earlier:
        earlier.setattr(statistics, "derive", lambda *_: None)
        prepare_to(EDGES, tmp_path / "old", ReadOptions(), Resources())
    return tmp_path / "old"


@pytest.mark.parametrize(
    ("read_only", "kept_in"), [((), "old"), (("old",), "user-cache"), (("old", "user-cache"), None)]
)
def test_statistics_that_a_store_lacks_are_derived_once_if_they_can_be_kept(
    bare, tmp_path, monkeypatch, caplog, read_only, kept_in
):
    new, before = open_graph(EDGES).arrays, {file: file.read_bytes() for file in bare.iterdir()}
    make_folder = Path.mkdir

    def refusing(folder, *args, **options):  # permissions do not stop root
        if set(read_only) & set(folder.parts):
            raise OSError(errno.EROFS, "Read-only file system")
        make_folder(folder, *args, **options)

    caplog.set_level(logging.INFO, supplements.__name__)
    monkeypatch.setattr(Path, "mkdir", refusing)
    monkeypatch.setattr(statistics, "derive", derive := Mock(wraps=statistics.derive))
    for _ in range(2):
        old = open_graph(bare).arrays
        assert all(old[name].tobytes() == new[name].tobytes() for name in new)
        assert not any(array.flags.writeable for array in old.values())
    assert {file: file.read_bytes() for file in before} == before
    assert [path.parent.name for path in tmp_path.glob("*/statistics-*")] == [kept_in] * bool(
        kept_in
    )
    assert derive.call_count == (1 if kept_in else 2)
    assert caplog.text.count("happens once" if kept_in else "this is slow") == derive.call_count


def test_damaged_statistics_beside_a_store_are_derived_again(bare):
    expected = open_graph(bare).statistics.member_squares.tolist()
    (damaged,) = bare.glob("statistics-*/member_squares.bin")
    damaged.write_bytes(b"")
    assert open_graph(bare).statistics.member_squares.tolist() == expected


def test_a_name_moves_to_a_new_version_and_the_old_stays_until_reclaimed(store):
    catalog = Catalog()
    old = catalog.add("pay", store).version
    new = catalog.add("pay", [(1, 2)]).version
    assert Catalog().resolve("pay").version == new
    assert catalog.open(old) is catalog.open(old)
    assert catalog.reclaim({old}) == catalog.reclaim((), grace=60) == []
    assert catalog.reclaim(()) == [old]
    with pytest.raises(MissingVersionError, match=old):
        catalog.open(old)
    assert catalog.open(new).edges == 1


def test_a_version_stays_while_any_name_points_at_it():
    catalog = Catalog()
    with ThreadPoolExecutor(3) as pool:
        (version,) = {entry.version for entry in pool.map(catalog.add, "abc", [EDGES] * 3)}
    catalog.remove("a")
    assert catalog.reclaim(()) == []
    assert [entry.name for entry in catalog.entries()] == ["b", "c"]
    assert arcs_of(catalog.open(version)) == ARCS


def test_adding_a_graph_again_mends_its_damaged_version():
    folder = Catalog().folder / Catalog().add("pay", EDGES).version
    overwrite_in_disguise(folder / "neighbors.bin", b"\xff")
    assert arcs_of(Catalog().open(Catalog().add("pay", EDGES).version)) == ARCS


def test_names_and_versions_are_never_paths(data):
    catalog = Catalog()
    with pytest.raises(UnknownGraphError, match="agis graph add"):
        catalog.resolve("payments")
    assert not data.exists()
    catalog.add("payments", EDGES)
    with pytest.raises(UnknownGraphError, match="did you mean 'payments'"):
        catalog.remove("payment")
    with pytest.raises(InputError, match="cannot name a graph"):
        catalog.add("../x", EDGES)
    with pytest.raises(MissingVersionError):
        catalog.open("..")


def test_a_newer_catalog_is_refused_and_left_alone():
    catalog = Catalog()
    catalog.folder.mkdir(parents=True)
    index = written(catalog.folder, '{"format": 3}', "catalog.json")
    with pytest.raises(AgisError, match="upgrade AGIS"):
        catalog.add("pay", EDGES)
    assert index.read_text() == '{"format": 3}'


def test_a_kill_leaves_the_catalog_as_it_was_and_the_next_run_cleans_up(data, file):
    entry = Catalog().add("pay", [(1, 2)])
    code = (
        "import os, sys; from agis_core.catalog.catalog import Catalog, Resources;"
        "die = lambda stage, _: stage == 'Writing lists' and os.kill(os.getpid(), 9);"
        "Catalog().add('pay', sys.argv[1], resources=Resources(progress=die))"
    )
    with python(code, file) as process:
        assert process.wait() == -9
    assert litter(data)
    assert Catalog().entries() == [entry]
    Catalog().add("other", EDGES)
    assert not litter(data)


@pytest.mark.parametrize("call", ["posix_fallocate", "fsync"])
def test_a_full_disk_leaves_the_catalog_as_it_was(data, monkeypatch, call):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    entry = Catalog().add("pay", [(1, 2)])
    monkeypatch.setattr(os, call, full, raising=False)
    with pytest.raises(AgisError, match="No space left"):
        Catalog().add("pay", EDGES)
    assert (Catalog().entries(), Catalog().unnamed(), litter(data)) == ([entry], [], [])


def test_a_copied_catalog_opens(data, tmp_path):
    version = Catalog().add("pay", EDGES).version
    shutil.copytree(data / "graphs", tmp_path / "other" / "graphs")
    assert arcs_of(Catalog(tmp_path / "other").open(version)) == ARCS


def test_a_name_opens_its_graph_unless_a_file_has_that_name(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    entry = Catalog().add("bank", file)
    assert open_graph("bank").version == entry.version
    with pytest.raises(InputError, match="--undirected cannot apply"):
        open_graph("bank", undirected=True)
    Path("bank").write_text("1 2\n")
    assert open_graph("bank").edges == 1
