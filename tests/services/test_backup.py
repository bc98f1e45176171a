"""A backup of graphs alone. tests/pipeline/test_upkeep.py has those of a running pipeline."""

import errno
import shutil

import pytest

from agis_core import AgisError
from agis_core.catalog.catalog import Catalog
from agis_core.graph.digests import stamp
from agis_services.upkeep.backup import back_up, restore
from agis_workers.shared.settings import Settings


@pytest.fixture
def bank(tmp_path):
    catalog = Catalog(tmp_path / "data")
    version = catalog.add("g", [{"payer": "ann", "payee": "bob", "time": 1}]).version
    return catalog, catalog.files_of(version), Settings(data_dir=tmp_path / "data", redis_url=None)


def test_it_touches_no_file_and_outlasts_a_reclaim(bank, tmp_path, monkeypatch):
    (catalog, files, settings), copy = bank, shutil.copyfileobj
    entry, stamps = catalog.resolve("g"), list(map(stamp, files))
    back_up(settings, tmp_path / "first")
    assert list(map(stamp, files)) == stamps

    def reclaiming(*files):
        if catalog.lines():
            catalog.remove("g")
            assert catalog.reclaim([]) == [entry.version]
        copy(*files)

    monkeypatch.setattr(shutil, "copyfileobj", reclaiming)
    back_up(settings, tmp_path / "second")
    monkeypatch.undo()
    restore(settings, tmp_path / "second")
    assert Catalog(settings.data_dir).open(catalog.resolve("g").version).version == entry.version


def test_a_full_disk_or_a_bad_copy_leaves_no_backup(bank, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    for copy, cause in ((full, "No space left"), (lambda _, to: to.write(b"x"), "damaged")):
        monkeypatch.setattr(shutil, "copyfileobj", copy)
        with pytest.raises(AgisError, match=cause):
            back_up(bank[2], tmp_path / "out" / "copy")
        assert not list((tmp_path / "out").iterdir())
