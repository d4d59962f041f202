"""Compiles a user's scalar function into a rule."""

import uuid
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.core import errors

from .._base.aliases import Array
from ..rules import Rule
from .frozen import frozen

Scalar = Callable[[float, float], float]

# Numba has had the second since 0.61.
_CANNOT_COMPILE = (
    errors.NumbaError,
    getattr(errors, "UnsupportedBytecodeError", TypeError),
    TypeError,
)
_KEPT_RECEIVED = 32
_received: dict[str, "_CompiledRule"] = {}  # so that a worker compiles each rule once


class _CompiledRule(Rule):
    def __init__(self, function: Any, token: str) -> None:
        self.name = getattr(function, "__name__", "rule")
        self.__doc__ = function.__doc__
        self.__wrapped__ = function
        self._token = token
        scalar = numba.njit("float64(float64, float64)", error_model="numpy")(function)

        def apply(z: Array, lam: Array, out: Array) -> None:
            for k in range(z.size):
                out[k] = scalar(z[k], lam[k])

        self._loop = numba.njit(nogil=True)(apply)

    def _apply(self, z: Array, lam: Array, out: Array) -> None:
        self._loop(z, lam, out)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        # By value: the function's own name now refers to this object, and workers lack its file.
        return _receive, (self._token, cloudpickle.dumps(self.__wrapped__))

    def __deepcopy__(self, memo: dict[int, Any]) -> "_CompiledRule":
        return self

    def __repr__(self) -> str:
        return f"<rule {self.name}>"


def _receive(token: str, pickled: bytes) -> _CompiledRule:
    import cloudpickle

    compiled = _received.get(token) or _CompiledRule(cloudpickle.loads(pickled), token)
    if len(_received) >= _KEPT_RECEIVED:
        _received.clear()
    _received[token] = compiled
    return compiled


def _check_values(rule: Rule) -> None:
    """The engine never shows a rule the entries under λ, so it must be 0 there."""
    inside, outside = np.linspace(-1, 1, 201), np.geomspace(1.001, 1000, 50)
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
    function = getattr(function, "py_func", function)
    try:
        fixed = frozen(function) if isinstance(function, FunctionType) else function
        compiled = _CompiledRule(fixed, uuid.uuid4().hex)
        _check_values(compiled)
    except _CANNOT_COMPILE as error:
        name = getattr(function, "__name__", repr(function))
        raise TypeError(
            f"Numba cannot compile the rule {name}. A rule is a plain function that takes two "
            "floats, (z, lam), and returns one, using arithmetic, math, NumPy and other "
            f"@numba.njit functions. Numba says:\n{error}"
        ) from None
    return compiled
