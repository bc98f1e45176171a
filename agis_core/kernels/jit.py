"""The package's JIT decorators, and the on-disk cache of what they compile.

Kernels are built without numba's runtime. They cannot allocate, and they pay no reference
counting for the named tuples of arrays that they pass around.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import caching, codegen, compiler, event

from agis_core.kernels import source_hash
from agis_core.kernels.cache import Entries

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)
OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile an entry point that Python calls, and keep it on disk."""
    dispatcher = numba.njit(**OPTIONS)(function)
    dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Compile a helper into each kernel that calls it."""
    return _helper(function, forceinline=True)


def outlined(function: Function) -> Function:
    """A long helper that is seldom called, and so is kept out of its callers' loops."""
    return _helper(function)


def slicer(function: Function) -> Function:
    """A helper that returns a view. Without its runtime numba only allows that by pasting it in."""
    return cast(Function, numba.njit(**OPTIONS, inline="always")(function))


def _helper(function: Function, **options: object) -> Function:
    options |= {**OPTIONS, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options, pipeline_class=_HelperCompiler)(function))


class _HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _library: None, *rest: Any) -> None:
        super().__init__(typing, target, _HelperLibrary(target.codegen(), "helper"), *rest)


class _HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A helper runs only as the copy in a kernel, so it is optimised and assembled only there."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # sets aside the copy that kernels take
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _Locator(caching.UserWideCacheLocator):  # type: ignore[misc]
    """Keys the cache on a whole subpackage: numba alone misses an edit to a callee's module."""

    def get_cache_path(self) -> str:
        folder = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("agis"))
        checked = "-checked" if numba.config.BOUNDSCHECK else ""
        return str(folder / f"kernels-{source_hash(Path(self._py_file).parent)}{checked}")

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_Locator":
        # Unlike numba's own locators, this one accepts a folder that it cannot write to.
        return cls(function, source)


class _CacheImpl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheImpl

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = Entries(Path(self.cache_path), self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's version first imports every compiler extension, which a cache hit never uses.
        with suppress(Exception):
            if (compiled := self._load_overload(signature, context)) is not None:
                return compiled
        _say_once(logging.INFO, "Compiling kernels. This happens once, and can take a minute.")
        if _only_loading.get():
            with suppress(OSError):
                self._impl.locator.ensure_cache_path()
                raise _NotOnDiskError
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError:
            advice = "set NUMBA_CACHE_DIR to a folder that you can write to"
            _say_once(logging.WARNING, f"Cannot keep kernels in {self.cache_path}; {advice}.")


class _NotOnDiskError(Exception):
    pass


_only_loading = ContextVar("only_loading", default=False)


def are_on_disk(call_kernels: Callable[[], None]) -> bool:
    """Load the kernels that a function calls, and stop at the first that is not on disk.

    If the cache cannot be written, no other process could supply them, so they are compiled now.
    """
    token = _only_loading.set(True)
    try:
        call_kernels()
    except _NotOnDiskError:
        return False
    finally:
        _only_loading.reset(token)
    return True


@cache
def _say_once(level: int, message: str) -> None:
    log.log(level, "%s", message)


_compiling = event.TimingListener()
event.register("numba:compile", _compiling)


def compile_seconds() -> float:
    """The time that this process has spent compiling, which no query's timeout is charged."""
    return float(_compiling.duration) if _compiling.done else 0.0
