"""The scripts that Redis runs for us, one to a file.

A script runs whole or, if Redis is full and its first line lacks `allow-oom`, not at all.
"""

import re
from functools import cache
from importlib.resources import files

from agis_workers.shared import keys


@cache
def lua(name: str) -> str:
    """A script's source, with the constants of `keys` that it names, and prelude.lua."""
    flags, body = _read(name).split("\n", 1)
    body = _read("prelude") + body
    named = sorted(set(re.findall(r"\w+", body)) & keys.CONSTANTS.keys())
    return "\n".join([flags, *(f"local {n} = {keys.CONSTANTS[n]!r}" for n in named), body])


def _read(name: str) -> str:
    """A line `--#include NAME` stands for that file."""
    text = files(__name__).joinpath(f"{name}.lua").read_text(encoding="utf-8")
    return re.sub(r"^--#include (\S+)$", lambda line: _read(line[1]), text, flags=re.MULTILINE)
