"""A measurement with the ends of its confidence interval, and arithmetic on it."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..pickles import public_in

# A run makes about a hundred claims, so that one false alarm in ten runs is the most to expect.
CONFIDENCE = 0.999
TAIL = (1 - CONFIDENCE) / 2  # the chance of a miss on each side


class _Ends(NamedTuple):
    value: float
    low: float
    high: float


@public_in("covthresh.checks")
class Interval(_Ends):
    """A measured ``value``, and the ends of its 99.9% confidence interval, ``low`` and ``high``.

    It unpacks as those three. The operators ``+ - * /`` act on the quantity that was measured. With
    another interval they allow for both errors at their worst, so paired replications do better
    with ``mean(a - b)`` or :func:`ratio`.

    Attributes
    ----------
    caution : str
        Why the interval is unbounded, and what would help; or else empty.

    Examples
    --------
    >>> print(1 - 2 * Interval(0.2, 0.1, 0.4))
    0.6 [0.2, 0.8]
    """

    caution = ""
    _replications = 0  # behind it, where that is one known number
    __array_priority__ = 1  # so that a NumPy number on the left does not make it an array

    def __str__(self) -> str:
        ends = "" if self.low == self.high else f" [{self.low:.3g}, {self.high:.3g}]"
        return f"{self.value:.3g}{ends}"

    def __add__(self, other: Any) -> Any:
        if type(other) is tuple:  # as in making the row of a table
            return (*self, *other)
        return _combined(operator.add, self, other)

    def __radd__(self, other: Any) -> Any:
        return _combined(operator.add, other, self)

    def __sub__(self, other: Any) -> Any:
        return _combined(operator.sub, self, other)

    def __rsub__(self, other: Any) -> Any:
        return _combined(operator.sub, other, self)

    def __mul__(self, other: Any) -> Any:
        return _combined(operator.mul, self, other)

    def __rmul__(self, other: Any) -> Any:
        return _combined(operator.mul, other, self)

    def __truediv__(self, other: Any) -> Any:
        return _combined(operator.truediv, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _combined(operator.truediv, other, self)

    def __neg__(self) -> Any:
        return 0 - self


def exact(value: float) -> Interval:
    """A number that is known with no error.

    Examples
    --------
    >>> exact(2)
    Interval(value=2.0, low=2.0, high=2.0)
    """
    return Interval(float(value), float(value), float(value))


def interval_of(
    value: float, low: float, high: float, caution: str = "", replications: int = 0
) -> Interval:
    """An interval of plain floats. It keeps the caution only if it is unbounded."""
    interval = Interval(float(value), float(low), float(high))
    interval._replications = replications
    if math.isinf(high - low):
        interval.caution = caution
    return interval


def unbounded(value: float, caution: str) -> Interval:
    return interval_of(value, -math.inf, math.inf, caution)


def _combined(operation: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    """The least and the greatest result, over both intervals."""
    if not all(isinstance(side, Interval | Real) for side in (left, right)):
        return NotImplemented
    left = left if isinstance(left, Interval) else exact(left)
    right = right if isinstance(right, Interval) else exact(right)
    with np.errstate(all="ignore"):
        results = operation(np.array(left)[:, None], np.array(right))
    value = results[0, 0]
    if operation is operator.truediv and right.low <= 0 <= right.high:
        return unbounded(value, right.caution or "the divisor may be 0")
    low = np.fmin.reduce(results, axis=None)  # which passes over the NaN of 0 × ∞
    high = np.fmax.reduce(results, axis=None)
    counts = {left._replications, right._replications} - {0}
    replications = counts.pop() if len(counts) == 1 else 0
    return interval_of(value, low, high, left.caution or right.caution, replications)
