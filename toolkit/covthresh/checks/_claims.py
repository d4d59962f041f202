"""Verdicts. The only tolerance in any of them is the Monte Carlo interval, or rounding."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.arguments import check_level
from .._intervals.interval import Interval, exact
from ..pickles import public_in

HOLDS = "holds"
FAILS = "fails"
INCONCLUSIVE = "inconclusive at this size"

_ROUNDING = 1e-9
_USUAL_PRECISION = 0.1  # of the value, that an equality must be measured to

Lines = list[float]  # the values at which a claim's verdict changes


@public_in("covthresh.checks")
class Claim(NamedTuple):
    """A ``statement``, what it ``predicted``, what was ``measured``, and the ``verdict``.

    The verdict is "holds", "fails" or "inconclusive at this size". Only the first is true.
    """

    statement: str
    predicted: str
    measured: str
    verdict: str

    def __bool__(self) -> bool:
        return self.verdict == HOLDS

    def __repr__(self) -> str:
        findings = f"measured {self.measured}, predicted {self.predicted}"
        return f"<Claim {self.verdict}: {findings}: {self.statement}>"


def _judged(
    statement: str, predicted: str, interval: Interval, holds: bool, fails: bool, lines: Lines
) -> Claim:
    if holds or fails:
        return fact(statement, predicted, str(interval), holds)
    if interval.caution:
        reason = interval.caution
    elif math.isnan(interval.low + interval.high):
        reason = "it is not a number"
    else:
        reason = f"the interval is too wide to tell; {_what_would_settle(interval, lines)}"
    return Claim(statement, predicted, f"{interval} ({reason})", INCONCLUSIVE)


def _what_would_settle(interval: Interval, lines: Lines) -> str:
    """An interval narrows as 1/√replications. It must clear each line, if its value stays."""
    factor = 1.0
    for line in lines:
        gap = abs(line - interval.value)
        end = interval.high if line > interval.value else interval.low
        reach = abs(end - interval.value)
        if not gap or math.isinf(reach):
            return "use more replications"
        factor = max(factor, (reach / gap) ** 2)
    if not interval._replications:
        return (
            f"use more replications: about {_rounded_up(factor):,g} times as many would settle it"
        )
    needed = math.ceil(_rounded_up(factor * interval._replications))
    return f"use more replications: about {needed:,} would settle it"


def _rounded_up(number: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(number)) - 1)
    return math.ceil(number / unit) * unit


def _interval(measured: Any) -> Interval:
    if hasattr(measured, "iloc") and getattr(measured, "name", "mean") in ("mean", "slope"):
        raise TypeError(
            "A cell of a simulation's table has lost its error. Pass run.interval(metric, "
            "estimator), with minus= for a difference or against= for a rate."
        )
    interval = measured if isinstance(measured, Interval) else exact(measured)
    if interval.low > interval.high:
        raise ValueError(f"An Interval is (value, low, high), with low ≤ high; got {interval!r}.")
    return interval


def _check_finite(**numbers: float) -> None:
    for name, number in numbers.items():
        if not math.isfinite(number):
            raise ValueError(f"{name} must be finite, or the claim could not fail; got {number}.")


def fact(statement: str, predicted: str, measured: str, true: bool) -> Claim:
    """A claim that you have decided for yourself.

    Parameters
    ----------
    statement, predicted, measured : str
        The texts to show.
    true : bool
        Whether it holds.

    Returns
    -------
    Claim

    Examples
    --------
    >>> fact("the matrix is definite", "above 0", "0.2", 0.2 > 0).verdict
    'holds'
    """
    return Claim(statement, predicted, measured, HOLDS if true else FAILS)


def at_most(statement: str, measured: Interval | float, bound: float) -> Claim:
    """The claim that a quantity does not exceed a bound.

    Parameters
    ----------
    statement : str
        What is claimed, in words.
    measured : Interval or float
        The quantity.
    bound : float
        The claim holds if the whole interval is at or under this.

    Returns
    -------
    Claim

    Examples
    --------
    >>> at_most("few false pairs", Interval(0.04, 0.02, 0.06), 0.05).verdict
    'inconclusive at this size'
    """
    _check_finite(bound=bound)
    interval = _interval(measured)
    holds = interval.high <= bound
    fails = interval.low > bound
    return _judged(statement, f"≤ {bound:.3g}", interval, holds, fails, lines=[bound])


def at_least(statement: str, measured: Interval | float, bound: float) -> Claim:
    """The claim that a quantity reaches a bound.

    Parameters
    ----------
    statement : str
        What is claimed, in words.
    measured : Interval or float
        The quantity.
    bound : float
        The claim holds if the whole interval is at or above this.

    Returns
    -------
    Claim

    Examples
    --------
    >>> at_least("most pairs are found", Interval(0.9, 0.85, 0.95), 0.8).verdict
    'holds'
    """
    _check_finite(bound=bound)
    interval = _interval(measured)
    holds = interval.low >= bound
    fails = interval.high < bound
    return _judged(statement, f"≥ {bound:.3g}", interval, holds, fails, lines=[bound])


def equals(
    statement: str, measured: Interval | float, value: float, within: float | None = None
) -> Claim:
    """The claim that a quantity has some value. An interval that is too wide is inconclusive.

    Parameters
    ----------
    statement : str
        What is claimed, in words.
    measured : Interval or float
        The quantity.
    value : float
        What it should be.
    within : float, optional
        The claim holds if the whole interval is this near the value, and fails if none of it is.
        Without this, the claim is an exact identity. It then fails if the interval misses the
        value, and holds only if the interval also stays within a tenth of the value's size. So a
        value of 0 needs ``within``.

    Returns
    -------
    Claim

    Examples
    --------
    >>> equals("the level is 5%", Interval(0.048, 0.04, 0.056), 0.05, within=0.02).verdict
    'holds'
    >>> equals("the mean is 0", Interval(1.3, -0.5, 3.1), 0.0).verdict
    'inconclusive at this size'
    """
    _check_finite(value=value)
    interval = _interval(measured)
    farthest = max(value - interval.low, interval.high - value)
    nearest = max(interval.low - value, value - interval.high)  # negative if the value is inside
    if within is None:
        predicted = f"{value:.3g}"
        allowed = _ROUNDING * abs(value)
        precision = _USUAL_PRECISION * abs(value)
    else:
        predicted = f"{value:.3g} ± {within:.3g}"
        allowed = check_level(within, "within")
        precision = allowed
    fails = nearest > allowed
    holds = farthest <= precision and not fails
    lines = [value - precision, value + precision]
    if within is None and abs(interval.value - value) > precision:
        lines = [value]  # which it would then fail by missing
    claim = _judged(statement, predicted, interval, holds, fails, lines)
    if claim.verdict == INCONCLUSIVE and within is None and value == 0:
        return claim._replace(
            measured=f"{interval} (no interval can show an exact 0; give within=)"
        )
    return claim


def nearer(statement: str, measured: Interval | float, claimed: float, rival: float) -> Claim:
    """The claim that a quantity is nearer one value than another.

    This tells a theorem from one rival, and is far weaker than :func:`equals` with ``within``. If
    the interval excludes the claimed value, the claim's line says so.

    Parameters
    ----------
    statement : str
        What is claimed, in words.
    measured : Interval or float
        The quantity.
    claimed, rival : float
        Its value if the theorem is true, and if it is false. The claim holds if the whole
        interval is on the claimed side of their midpoint.

    Returns
    -------
    Claim

    Examples
    --------
    >>> nearer("the loss falls as 1/√n", Interval(-0.55, -0.6, -0.5), -0.5, 0).verdict
    'holds'
    >>> nearer("it falls as 1/n", Interval(-0.55, -0.6, -0.52), -1, 0).measured
    '-0.55 [-0.6, -0.52], which excludes -1'
    """
    _check_finite(claimed=claimed, rival=rival)
    if claimed == rival:
        raise ValueError(f"claimed and rival must differ, but both are {claimed:g}.")
    judge = at_most if claimed < rival else at_least
    interval = _interval(measured)
    claim = judge(statement, interval, (claimed + rival) / 2)
    if claim and not interval.low <= claimed <= interval.high:
        claim = claim._replace(measured=f"{interval}, which excludes {claimed:.3g}")
    return claim._replace(predicted=f"{claimed:.3g} rather than {rival:.3g}")


def never_above(statement: str, left: ArrayLike, right: ArrayLike) -> Claim:
    """The claim that left ≤ right in every case, up to rounding.

    Parameters
    ----------
    statement : str
        What is claimed, in words.
    left, right : array-like
        The two sides in each case. They must broadcast together.

    Returns
    -------
    Claim

    Examples
    --------
    >>> never_above("a square is under the number", [0.25, 0.01], [0.5, 0.1]).measured
    '0.5 at worst, in 2 cases'
    """
    small, large = np.broadcast_arrays(np.asarray(left, float), np.asarray(right, float))
    if not small.size:
        raise ValueError("never_above needs at least one case.")
    with np.errstate(divide="ignore", invalid="ignore"):
        if (large < 0).any():
            predicted = "left − right ≤ 0"
            worst = np.max(small - large)
        else:
            predicted = "left / right ≤ 1"
            worst = np.where(small == 0, 0.0, small / large).max()
    holds = bool((small <= large + _ROUNDING * np.abs(large)).all())
    return fact(statement, predicted, f"{worst:.3g} at worst, in {small.size:,} cases", holds)
