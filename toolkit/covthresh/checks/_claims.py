"""Verdicts. The only tolerance in any of them is the Monte Carlo interval, or rounding."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.public_path import public_in
from .._inputs.arguments import check_level
from ._intervals import Interval, exact

HOLDS = "holds"
FAILS = "fails"
INCONCLUSIVE = "inconclusive at this size"

_ROUNDING = 1e-9
_USUAL_PRECISION = 0.1  # of the value, that an equality must be measured to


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


def _verdict(holds: bool, fails: bool) -> str:
    if holds:
        return HOLDS
    return FAILS if fails else INCONCLUSIVE


def _interval(measured: Interval | float) -> Interval:
    return measured if isinstance(measured, Interval) else exact(measured)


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
    interval = _interval(measured)
    verdict = _verdict(interval.high <= bound, interval.low > bound)
    return Claim(statement, f"≤ {bound:.3g}", str(interval), verdict)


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
    interval = _interval(measured)
    verdict = _verdict(interval.low >= bound, interval.high < bound)
    return Claim(statement, f"≥ {bound:.3g}", str(interval), verdict)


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
    return Claim(
        statement, predicted, str(interval), _verdict(farthest <= precision and not fails, fails)
    )


def nearer(statement: str, measured: Interval | float, claimed: float, rival: float) -> Claim:
    """The claim that a quantity is nearer one value than another.

    This suits a limit or a rate, which no finite size equals.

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
    """
    if claimed == rival:
        raise ValueError(f"claimed and rival must differ, but both are {claimed:g}.")
    judge = at_most if claimed < rival else at_least
    claim = judge(statement, measured, (claimed + rival) / 2)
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
