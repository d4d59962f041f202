"""The decorators that every kernel uses."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core.registry import cpu_target
from numba.extending import register_jitable

from . import compiling
from .compiling import unsaved

Function = TypeVar("Function", bound=Callable[..., Any])


def processor_has(feature: str) -> bool:
    """Whether Numba compiles for a processor with this LLVM feature, such as "avx2"."""
    return f"+{feature}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def _give_cache(compiled: Any, function: Any) -> None:
    """Any failure leaves Numba's default, which caches nothing."""
    try:
        from .cache import ForgivingCache

        compiled._cache = ForgivingCache(function)
    except Exception as error:
        is_folder = isinstance(error, RuntimeError | OSError)
        unsaved.add(
            "no folder for the cache is writable" if is_folder else "this Numba's cache is unknown"
        )


def _options(fastmath: set[str] | bool, **others: Any) -> dict[str, Any]:
    return {"error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True, **others}


def _cached(compiled: Any, function: Any) -> Any:
    if compiled is not function:  # as it is with the JIT off
        compiling.watcher.kernels.add(compiled)
        _give_cache(compiled, function)
    return compiled


def _compile(function: Function, fastmath: set[str] | bool, **others: Any) -> Any:
    options = _options(fastmath, **others)
    if function.__name__.startswith("_"):
        # A helper is compiled only into its callers, which shortens the first call's wait. Called
        # from Python, it runs as Python.
        return register_jitable(**options)(function)
    return _cached(numba.njit(nogil=True, **options)(function), function)


def kernel(function: Function) -> Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function, False)


def reduction(function: Function) -> Function:
    """Compile a sum that may be reordered, so that it vectorises. NaN keeps its meaning."""
    return _compile(function, {"reassoc", "contract"})


def for_any_rule(function: Function) -> Function:
    """A kernel that may be passed a user's function.

    Its callers inline it. That drops the function's address, which would keep them from a cache.
    """
    return _compile(function, False, forceinline=True)


def stand_alone(function: Function) -> Any:
    """As ``for_any_rule``, but a function of its own whatever its name, as an entry must be."""
    return _cached(numba.njit(nogil=True, **_options(False, forceinline=True))(function), function)


def jitable(function: Function) -> Function:
    """Leave a function as Python, and let compiled code call it too."""
    return register_jitable(fastmath=False, forceinline=True)(function)


def inlined(function: Function) -> Function:
    """Compile a helper into its callers."""
    compiled: Any = numba.njit(inline="always")(function)
    return compiled


def vectorised(instructions: Any) -> Callable[[Function], Function]:
    """Put an intrinsic in the place of its meaning in NumPy, which runs with the JIT off."""
    return lambda meaning: meaning if numba.config.DISABLE_JIT else instructions  # type: ignore[attr-defined]
