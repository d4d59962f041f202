"""The decorators that every kernel uses, and their cache on disk."""

import glob
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile, NullCache
from numba.core.registry import cpu_target

from . import compiling

Function = TypeVar("Function", bound=Callable[..., Any])

unsaved: set[str] = set()  # why compiled kernels could not be cached

# Numba notices edits to a kernel's own file only, and any kernel may use these two.
_SHARED_SOURCES = [Path(__file__).with_name(name).read_bytes() for name in ("lanes.py", "theta.py")]
_SHARED_STAMP = hashlib.sha256(b"".join(_SHARED_SOURCES)).hexdigest()


def processor_has(feature: str) -> bool:
    """Whether Numba compiles for a processor with this LLVM feature, such as "avx2"."""
    return f"+{feature}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


class _NamedByContent(IndexDataCacheFile):
    """Names each cached file by a digest of its source and signature.

    Numba numbers its files, and lists one before writing it, so a number could stand for old code.
    """

    def save(self, key: Any, data: Any) -> None:
        stem = self._index_name.removesuffix("nbi")
        source = _digest((self._source_stamp, self._version))
        name = f"{stem}{source}.{_digest(key)}.nbc"
        self._save_data(name, data)
        self._save_index(self._load_index() | {key: name})
        for path in Path(self._cache_path).glob(f"{glob.escape(stem)}*.nbc"):
            if not path.name.startswith(stem + source):
                path.unlink(missing_ok=True)


class _ForgivingCache(FunctionCache):
    """A damaged file or a full disk costs a recompilation, and no more."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp(), _SHARED_STAMP
        self._cache_file = _NamedByContent(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling damaged bytes can raise anything
            with suppress(OSError):
                self.flush()  # an empty index, so that the recompiled kernel can be saved
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            unsaved.add(getattr(error, "strerror", None) or "the cache is damaged")


class _NoCache(NullCache):
    def save_overload(self, sig: Any, cres: Any) -> None:
        unsaved.add("no folder for the cache is writable")


def _compile(function: Function, fastmath: set[str] | bool) -> Any:
    # Python never calls a helper, and a wrapper for it would add to the first call's wait.
    is_helper = function.__name__.startswith("_")
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    options |= {"no_cfunc_wrapper": True, "no_cpython_wrapper": is_helper}
    compiled: Any = numba.njit(**options)(function)
    if compiled is not function:  # as it is with the JIT off
        compiling.watcher.kernels.add(compiled)
        try:
            compiled._cache = _ForgivingCache(function)
        except (RuntimeError, OSError):
            compiled._cache = _NoCache()
    return compiled


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function, False)


def reduction(function: Function) -> Function:
    """Compile a sum that may be reordered, so that it vectorises. NaN keeps its meaning."""
    return _compile(function, {"reassoc", "contract"})


def inlined(function: Function) -> Function:
    """Compile a helper into its callers."""
    compiled: Any = numba.njit(inline="always")(function)
    return compiled


def vectorised(instructions: Any) -> Callable[[Function], Function]:
    """Put an intrinsic in the place of its meaning in NumPy, which runs with the JIT off."""
    return lambda meaning: meaning if numba.config.DISABLE_JIT else instructions  # type: ignore[attr-defined]
