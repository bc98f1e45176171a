"""The cache of compiled kernels, tried on a kernel that compiles quickly."""

import os
import subprocess
import sys

import pytest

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
