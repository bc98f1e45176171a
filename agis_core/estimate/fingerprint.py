"""Tell apart two builds that could give one seed different answers."""

import ast
import hashlib
from functools import cache
from pathlib import Path

DECIDING_PACKAGES = (
    "census",
    "estimate",
    "jobs",
    "kernels",
    "live",
    "payments",
    "query",
    "run",
    "scan",
    "shapes",
    "tables",
)
DECIDING_SOURCES = (
    *(f"{package}/**/*.py" for package in DECIDING_PACKAGES),
    *("graph/arrays.py", "graph/scale.py", "prepare/classes.py", "prepare/statistics.py"),
)


@cache
def fingerprint() -> str:
    """A hash of the code that plans and runs batches.

    Compilers and CPUs are left out: that code uses only arithmetic that IEEE 754 fixes.
    """
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    for sources in DECIDING_SOURCES:
        for source in sorted(root.glob(sources)):
            digest.update(meaning_of(source.read_bytes()).encode())
    return digest.hexdigest()[:16]


def meaning_of(source: bytes) -> str:
    """The code without its comments, docstrings and layout."""
    return _written(ast.parse(source))


def _written(node: object) -> str:
    """Unlike `ast.dump`, this leaves out the empty fields that each new Python adds."""
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if isinstance(node, ast.AST):
        fields = ((name, _written(value)) for name, value in ast.iter_fields(node))
        filled = (f"{name}={text}" for name, text in fields if text)
        return f"{type(node).__name__}({','.join(filled)})"
    if isinstance(node, list):
        return ",".join(_written(each) or "_" for each in node if not _is_docstring(each))
    return "" if node is None else ascii(node)


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
