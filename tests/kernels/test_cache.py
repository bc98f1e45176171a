"""The cache of compiled kernels, tried on a kernel that compiles quickly."""

import ast
import importlib
import os
import subprocess
import sys
from functools import cache
from inspect import ismodule
from pathlib import Path

import pytest

from agis_core import kernels

SCRIPT = """
from agis_core.kernels.jit import compile_seconds, kernel

@kernel
def double(number):
    return 2 * number

assert double(21) == 42
print("compiled" if compile_seconds() else "loaded")
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def run(**variables):
        variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, tmp_path / "script.py"]
        return subprocess.check_output(command, env=variables, text=True).strip()

    return run


def test_a_damaged_entry_is_a_miss_and_is_mended(start, tmp_path):
    assert start() == "compiled"
    (entry,) = (tmp_path / "cache").glob("*/*")
    whole = entry.read_bytes()
    code = whole.index(b"\x7fELF") + 100 if b"\x7fELF" in whole else len(whole) // 2
    for damaged in (b"", whole[:code] + b"\xcc" * 64 + whole[code + 64 :]):
        entry.write_bytes(damaged)
        assert start() == "compiled"
    assert start() == "loaded"


def test_hosts_with_different_cpus_never_share_an_entry(start, tmp_path):
    assert (start(), start(NUMBA_CPU_NAME="generic")) == ("compiled", "compiled")
    first, second = (tmp_path / "cache").glob("*/*")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])
    assert start() == "compiled"


def names_in(statement, context):
    nodes = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return {node.id for node in nodes if isinstance(node.ctx, context)}


@cache
def behind(module, name=None):
    """The files that define a module, or one of its names, and all that those are made of."""
    file = Path(importlib.import_module(module).__file__)
    statements, wanted, files = ast.parse(file.read_text()).body, {name}, {file}
    for _ in range(2):  # a function may use one that comes after it
        for each in reversed(statements):
            defined = {each.name} if hasattr(each, "name") else names_in(each, ast.Store)
            if name is None or wanted & defined:
                wanted |= names_in(each, ast.Load)
    for each in statements:
        if isinstance(each, ast.ImportFrom) and each.module.startswith("agis_core."):
            for used in (one.name for one in each.names if (one.asname or one.name) in wanted):
                value = getattr(importlib.import_module(each.module), used)
                files |= behind(value.__name__) if ismodule(value) else behind(each.module, used)
    return files


def test_a_folders_key_covers_every_file_that_its_kernels_are_made_of(monkeypatch):
    root, hashed, read = Path(kernels.__file__).parent, set(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda file: hashed.add(file) or read(file))
    for file in root.rglob("[!_]*.py"):
        module = ".".join(file.relative_to(root.parents[1]).with_suffix("").parts)
        needed = behind(module) - {root / "__init__.py"}  # which only makes the key
        hashed.clear()
        kernels.source_hash.__wrapped__(file.parent)
        assert needed <= hashed, file
