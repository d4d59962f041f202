"""Compiles a user's scalar function into a rule."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ..rules import Rule
from .user_code import Compiled, explaining_failure

Scalar = Callable[[float, float], float]


class _CompiledRule(Compiled, Rule):
    kind = "rule"

    def __init__(self, function: Any, token: str) -> None:
        super().__init__(function, token)
        self._scalar = numba.njit("float64(float64, float64)", error_model="numpy")(function)

    def _for_kernels(self) -> Any:
        return self._scalar


_receive = _CompiledRule.received  # the name in earlier versions' pickles


def _check_values(rule: Rule) -> None:
    """Raise unless the rule is finite, and 0 up to λ, where the engine never calls it."""
    inside = np.linspace(-1, 1, 201)
    outside = np.geomspace(1.001, 1000, 50)
    ratios = np.concatenate([inside, outside, -outside])
    levels = np.array([1.0, 2.0**-10, 0.25, 8.0, 2.0**10])
    z = np.append(np.outer(levels, ratios), [1.0, -1.0])
    lam = np.append(np.repeat(levels, ratios.size), [0.0, 0.0])
    with np.errstate(all="ignore"):
        values = rule(z, lam)
    for wrong, demand in (
        ((np.abs(z) <= lam) & (values != 0), "be 0 wherever |z| ≤ lam"),
        (~np.isfinite(values), "be finite"),
    ):
        if wrong.any():
            k = wrong.argmax()
            raise ValueError(
                f"A rule must {demand}, but {rule.name}({z[k]:g}, {lam[k]:g}) is {values[k]:g}."
            )


def rule(function: Scalar) -> Rule:
    """Compile a scalar function of ``(z, lam)`` into a rule.

    The result works wherever a built-in rule does. It compiles once in each process. The globals
    that it reads keep the values that they have now, on every worker and in every checkpoint: to
    change one, make a new rule.

    Parameters
    ----------
    function : callable
        Takes two floats and returns one, using only what Numba supports. It must be 0 for
        |z| ≤ lam, which is checked on a grid of values.

    Returns
    -------
    Rule

    Raises
    ------
    TypeError
        If Numba cannot compile the function.
    ValueError
        If it is not 0 up to λ, or not finite.

    Examples
    --------
    >>> import covthresh as ct
    >>> @ct.rule
    ... def garrote(z, lam):
    ...     return z - lam * lam / z if abs(z) > lam else 0.0
    >>> garrote([0.5, 2.0], 1.0)
    array([0. , 1.5])
    """
    if isinstance(function, Rule):
        return function
    with explaining_failure("rule", function, "takes two floats, (z, lam), and returns one"):
        compiled = _CompiledRule.of(function)
        _check_values(compiled)
    return compiled
