"""What may differ between two hosts that must give the same bits."""

import builtins
import tomllib
from pathlib import Path

import pytest

import agis_core
from agis_core.estimate.fingerprint import fingerprint, hash_folders
from tests.cases import clustered_graph

PYPROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
SHIPPED = PYPROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]


def test_a_build_is_all_that_the_wheel_holds():
    assert fingerprint() == hash_folders([Path(__file__).parents[2] / each for each in SHIPPED])


@pytest.mark.parametrize("name", ["graph/payments.py", "a/new/module.py", "script.lua"])
def test_any_change_to_any_file_is_another_build(tmp_path, name):
    file, builds = tmp_path / name, [hash_folders([tmp_path])]
    file.parent.mkdir(parents=True, exist_ok=True)
    for content in ("1", "2"):
        file.write_text(content)
        builds.append(hash_folders([tmp_path]))
    file.rename(file.with_stem("moved"))
    assert len({*builds, hash_folders([tmp_path])}) == 4


def test_line_endings_and_litter_are_no_part_of_a_build(tmp_path):
    (tmp_path / "a.py").write_bytes(b"1\n")
    clean = hash_folders([tmp_path])
    (tmp_path / "__pycache__").mkdir()
    for name in ("a.py", "a.py~", ".a.py.swp", "__pycache__/a.cpython-311.pyc.123"):
        (tmp_path / name).write_bytes(b"1\r\n")
    assert hash_folders([tmp_path]) == clean


def test_no_answer_rests_on_the_builtin_sum_of_floats(monkeypatch):
    """Python 3.12 changed how it rounds."""

    def ask():
        graph = clustered_graph()
        agis_core.census(graph, 4, seed=1, method="sample", total_error=0.005, threads=1)
        for method in ("auto", "sample", "paper"):
            agis_core.count(graph, "5-house", epsilon=0.01, method=method, seed=1, threads=1)

    def exact_sum(values, start=0, plain_sum=sum):
        values = list(values)
        assert not any(isinstance(value, float) for value in values), "use math.fsum"
        return plain_sum(values, start)

    ask()  # so that nothing is compiled under the patch
    monkeypatch.setattr(builtins, "sum", exact_sum)
    ask()
