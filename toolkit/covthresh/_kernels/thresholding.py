"""The four thresholding rules s_λ(z), for the engine and ``covthresh.kernels`` alike.

To a kernel, a *rule* is a ``BuiltIn``, or a user's compiled function of (z, λ).
"""

import math
from typing import Any, NamedTuple

from numba import types
from numba.extending import overload

from .._base.aliases import Array
from .entry import entry
from .jit import for_any_rule, inlined

HARD, SOFT, SCAD, ADAPTIVE_LASSO = range(4)
USUAL_A = 3.7
USUAL_ETA = 4.0


class BuiltIn(NamedTuple):
    kind: int
    parameter: float  # SCAD's a, or the adaptive lasso's η


@entry
def named(name: str) -> BuiltIn:
    """The rule of this name, with its usual parameter."""
    if name == "hard":
        return BuiltIn(HARD, 0.0)
    if name == "soft":
        return BuiltIn(SOFT, 0.0)
    if name == "scad":
        return BuiltIn(SCAD, USUAL_A)
    if name == "adaptive_lasso":
        return BuiltIn(ADAPTIVE_LASSO, USUAL_ETA)
    raise ValueError('Unknown rule. Use "hard", "soft", "scad", "adaptive_lasso", or a function.')


@inlined
def _soft(z: float, lam: float) -> float:
    """sign(z) (|z| − λ), for |z| > λ."""
    return z - math.copysign(lam, z)


@inlined
def _scad(z: float, lam: float, a: float) -> float:
    """The soft rule up to 2λ, ((a − 1) z − sign(z) aλ) / (a − 2) up to aλ, and z beyond."""
    if abs(z) <= 2.0 * lam:
        return _soft(z, lam)
    if abs(z) <= a * lam:
        return ((a - 1.0) * z - a * math.copysign(lam, z)) / (a - 2.0)
    return z


@inlined
def _adaptive_lasso(z: float, lam: float, eta: float) -> float:
    """z (1 − |λ/z|^η), for |z| > λ."""
    ratio = lam / z
    if eta == 4.0:  # this avoids pow, and vectorises
        return z * (1.0 - (ratio * ratio) * (ratio * ratio))
    return z * (1.0 - abs(ratio) ** eta)


def _built_in(rule: Any, z: float, lam: float) -> float:
    if abs(z) <= lam:
        return 0.0
    if rule.kind == HARD:
        return z
    if rule.kind == SOFT:
        return _soft(z, lam)
    if rule.kind == SCAD:
        return _scad(z, lam, rule.parameter)
    return _adaptive_lasso(z, lam, rule.parameter)


def _of_a_user(rule: Any, z: float, lam: float) -> float:
    return float(rule(z, lam)) if z != 0.0 else 0.0  # so that it may divide by z


def shrunk(rule: Any, z: float, lam: float) -> float:
    """s_λ(z), for two numbers."""
    return _built_in(rule, z, lam) if isinstance(rule, BuiltIn) else _of_a_user(rule, z, lam)


@overload(shrunk, strict=False, jit_options={"error_model": "numpy", "forceinline": True})
def _choose_by_type(rule: Any, z: Any, lam: Any) -> Any:
    return _built_in if isinstance(rule, types.BaseNamedTuple) else _of_a_user


@for_any_rule
def shrink(rule: Any, z: Array, lam: Array, out: Array) -> None:
    """s_λ(z), on flat arrays.

    Parameters
    ----------
    z, lam : (m,)
    out : (m,), gets the result
    """
    for k in range(z.size):
        out[k] = shrunk(rule, z[k], lam[k])
