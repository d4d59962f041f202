"""The arguments of ``covthresh.kernels``, brought to the one form that each kernel is compiled for.

A function here has a body for Python. An ``overload`` gives it another for compiled callers, which
is chosen by the types of the arguments.
"""

import math
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import is_jitted, overload, typeof_impl

from .._base.aliases import Array
from .._base.arrays import as_dense, plain_floats
from .._kernels import thresholding
from .._kernels.entry import entry
from .._kernels.jit import jitable
from .._kernels.thresholding import BuiltIn
from ..rules import Rule, resolve

_STRICT: Any = {"fastmath": False, "forceinline": True}  # whatever the caller's own options


def as_floats(values: Any) -> Array:
    """A C-contiguous float64 array. It is a copy only where it must be."""
    array = np.asarray(as_dense(values))
    if array.dtype.kind not in "biufO":
        raise ValueError(f"The kernels take real numbers; got the type {array.dtype}.")
    if np.ma.is_masked(values):
        raise ValueError("The kernels take no masked values.")
    return plain_floats(array)


@overload(as_floats, strict=False, jit_options=_STRICT)
def _as_floats(values: Any) -> Any:
    if isinstance(getattr(values, "dtype", values), types.Complex):
        return None
    if isinstance(values, types.Array) and values == types.Array(types.float64, values.ndim, "C"):
        return lambda values: values
    if isinstance(values, types.Array):
        return lambda values: _copy_as_floats(values)
    return lambda values: _copy_as_floats(np.asarray(values))


@entry
def _copy_as_floats(array: Array) -> Array:
    return array.copy().astype(np.float64)


def as_matrix(values: Any) -> Array:
    array = as_floats(values)
    return _filled_matrix(array if array.ndim == 2 else np.empty((0, 0)))


@overload(as_matrix, strict=False, jit_options=_STRICT)
def _as_matrix(values: Any) -> Any:
    if values == types.Array(types.float64, 2, "C"):
        return lambda values: _filled_matrix(values)
    if getattr(values, "ndim", 0) == 2:
        return lambda values: _filled_matrix(as_floats(values))
    return lambda values: _filled_matrix(np.empty((0, 0)))


@entry
def _filled_matrix(matrix: Array) -> Array:
    if matrix.size == 0:
        raise ValueError("A table or a matrix must have two axes, and must not be empty.")
    return matrix


@jitable
def as_levels(values: Any) -> Array:
    """A vector of finite numbers ≥ 0, such as a grid, or the rows' folds."""
    return _checked_levels(as_floats(values))


@entry
def _checked_levels(array: Array) -> Array:
    if array.ndim != 1 or array.size == 0:
        raise ValueError("grid and fold_of must have one axis, and must not be empty.")
    vector = array.ravel()
    check_levels(vector)
    return vector


@entry
def check_levels(levels: Array) -> None:
    are_right = True
    for level in levels:
        are_right &= (level >= 0) & (level < math.inf)
    if not are_right:
        raise ValueError("Each threshold, level, θ and fold must be a finite number ≥ 0.")


@jitable
def as_level(value: Any) -> float:
    if not 0 <= value < math.inf:
        raise ValueError("A threshold or a level must be a finite number ≥ 0.")
    return float(value)


def as_rule(rule: Any) -> Any:
    """A rule as the kernels take it."""
    if _is_our_function(rule):
        rule = rule.__name__
    if isinstance(rule, Rule) or not callable(rule):
        return resolve(rule)._for_kernels()
    if is_jitted(rule) or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return rule
    raise TypeError(f"The rule {rule!r} is not compiled. Decorate it with @numba.njit or @ct.rule.")


@overload(as_rule, strict=False, jit_options=_STRICT)
def _as_rule(rule: Any) -> Any:
    if isinstance(rule, types.Function) and _is_our_function(rule.typing_key):
        function: Any = rule.typing_key
        name = function.__name__
        return lambda rule: thresholding.named(name)
    if isinstance(rule, types.Callable):
        return lambda rule: rule
    return lambda rule: thresholding.named(rule)


def as_moments(moments: Any) -> Any:
    """None for the paper's own σ̂ and θ̂, or else a compiled function."""
    if moments is None or _is_our_function(moments):
        return None
    if is_jitted(moments) or numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return moments
    raise TypeError(f"moments={moments!r} is not compiled. Decorate it with @numba.njit.")


@overload(as_moments, strict=False, jit_options=_STRICT)
def _as_moments(moments: Any) -> Any:
    if isinstance(moments, types.Dispatcher):
        return lambda moments: moments
    if isinstance(moments, types.Function) and not _is_our_function(moments.typing_key):
        return None
    return lambda moments: None


@entry
def as_rows(chosen: Array, n: int) -> Array:
    """The positions of some of n rows, from a mask or from positions that may be negative."""
    if chosen.ndim != 1:
        raise ValueError("Each part of a split must list some rows.")
    if chosen.dtype == np.dtype(np.bool_):
        if chosen.size != n:
            raise ValueError("A mask in a split must have an entry for each row of X.")
        return np.flatnonzero(chosen)
    rows = chosen.ravel().astype(np.int64)
    if ((rows < -n) | (rows >= n)).any():
        raise ValueError("A split names a row that X does not have.")
    return rows % n


def _is_our_function(rule: Any) -> bool:
    """Such as ``kernels.soft``, which stands for the rule of that name."""
    return getattr(rule, "__module__", "") in ("covthresh.kernels", "covthresh.reference")


@typeof_impl.register(Rule)
def _type_of_a_rule(rule: Rule, context: Any) -> Any:
    """To compiled code, a rule object is its function of two numbers."""
    compiled = rule._for_kernels()
    return types.Dispatcher(_function_of(compiled) if isinstance(compiled, BuiltIn) else compiled)


@cache
def _function_of(rule: BuiltIn) -> Any:
    return numba.njit(lambda z, lam: thresholding.shrunk(rule, z, lam))


def elementwise(rule: BuiltIn, z: Any, lam: Any) -> Any:
    """A rule on two numbers, or on arrays that broadcast together."""
    return _on_arrays(rule, as_floats(z), as_floats(lam))[()]


@overload(elementwise, strict=False, jit_options=_STRICT)
def _elementwise(rule: Any, z: Any, lam: Any) -> Any:
    if all(isinstance(kind, types.Number | types.Boolean) for kind in (z, lam)):
        return _on_numbers
    return lambda rule, z, lam: _compiled_on_arrays(rule, as_floats(z), as_floats(lam))


def _on_numbers(rule: BuiltIn, z: Any, lam: Any) -> float:
    if not math.isfinite(z):
        raise ValueError("z must be finite.")
    return thresholding.shrunk(rule, float(z), as_level(lam))


@jitable
def _on_arrays(rule: BuiltIn, z: Array, lam: Array) -> Array:
    values, levels = np.broadcast_arrays(z, lam)
    result = np.empty(values.shape)
    _shrink_checked(rule, values.flatten(), levels.flatten(), result.reshape(-1))
    return result


@entry
def _compiled_on_arrays(rule: BuiltIn, z: Array, lam: Array) -> Array:
    """Python does without it, since it is compiled for each pair of dimensions."""
    return _on_arrays(rule, z, lam)


@entry
def _shrink_checked(rule: BuiltIn, z: Array, lam: Array, out: Array) -> None:
    for value in z:
        if not math.isfinite(value):
            raise ValueError("z must be finite.")
    check_levels(lam)
    thresholding.shrink(rule, z, lam, out)
