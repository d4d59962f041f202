"""The interval of a mean: of any values, of bounded ones, and of events."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base.aliases import Array
from .interval import TAIL, Interval, interval_of, unbounded

Bounds = tuple[float, float] | None

ROUNDING = 1e-12  # of the values' size; a spread under this is none
_BETS = 12
_ADVICE = "use more replications, or bounds= if the values have a known range"


def replications_of(values: ArrayLike, least: int) -> Array:
    """One number for each replication. Masked ones are left out."""
    sample = np.asarray(values, float)
    if isinstance(values, np.ma.MaskedArray) and sample.size == max(sample.shape, default=1):
        sample = sample[~np.ma.getmaskarray(values)]
    if sample.size < least or sample.size != max(sample.shape, default=1):
        raise ValueError(
            f"An interval needs one number from each of at least {least} replications; got the "
            f"shape {sample.shape}."
        )
    return sample.ravel()


def mean(values: ArrayLike, bounds: Bounds = None) -> Interval:
    """The mean of independent replications.

    Without bounds, this is Student's interval, stretched on the side to which the values are
    skewed. It is unbounded on that side if one value carries the variance, and on both if all are
    equal. No such interval can allow for values so rare that none has come up.

    Parameters
    ----------
    values : array-like of shape (replications,)
        At least two numbers. Those that a masked array hides are left out.
    bounds : (float, float), optional
        The least and the greatest value that a replication could have, such as ``(0, 1)`` for a
        rate. The interval then holds for every law and every number of replications.

    Returns
    -------
    Interval

    References
    ----------
    Johnson, N. J. (1978). Modified t tests and confidence intervals for asymmetrical populations.
    *Journal of the American Statistical Association* 73, 536–544.

    Waudby-Smith, I. and Ramdas, A. (2024). Estimating means of bounded random variables by
    betting. *Journal of the Royal Statistical Society B* 86, 1–27.

    Examples
    --------
    >>> print(mean([1.0, 1.1, 0.9, 1.0]))
    1 [0.472, 1.53]
    >>> print(mean([0.0] * 20), mean([0.0] * 20, bounds=(0, 1)))
    0 [-inf, inf] 0 [0, 0.381]
    """
    return mean_at(TAIL, replications_of(values, 2), bounds)


def mean_at(tail: float, sample: Array, bounds: Bounds = None) -> Interval:
    """An interval that misses on each side with the chance ``tail``."""
    if bounds is not None:
        return _within_bounds(tail, sample, bounds)
    if not np.isfinite(sample).all():
        count = np.count_nonzero(~np.isfinite(sample))
        with np.errstate(invalid="ignore"):
            return unbounded(sample.mean(), f"{count:,} values are NaN or infinite; mend the trial")
    if np.ptp(sample) <= ROUNDING * np.abs(sample).max():
        equal = f"all {sample.size:,} values are equal, so a rare other one may have been missed"
        return unbounded(sample.mean(), f"{equal}; {_ADVICE}")
    return _stretched_student(tail, sample)


def _stretched_student(tail: float, sample: Array) -> Interval:
    """x̄ ± t s/√n, with the reach on the skewed side multiplied by 1 + u + (4u)².

    u = |γ| (2t² + 1) / (6t√n) is the Cornish–Fisher correction for a skewness γ. The last term is
    ours, and was set by simulation: a sample that lacks its largest values understates γ too.
    """
    n = sample.size
    centre = sample.mean()
    scale = np.ptp(sample)  # so that no power overflows
    deviations = (sample - centre) / scale
    squares = deviations**2
    skewness = np.mean(deviations * squares) / np.mean(squares) ** 1.5
    carriers = squares.sum() ** 2 / np.sum(squares**2)  # the effective number, of the variance

    t = -special.stdtrit(n - 1, tail)
    reach = t * scale * math.sqrt(squares.sum() / (n - 1) / n)
    u = abs(skewness) * (2 * t**2 + 1) / (6 * t * math.sqrt(n))
    stretched = reach * (1 + u + (4 * u) ** 2)
    if carriers < min(2, n / 8):
        stretched = math.inf
    caution = f"one of the {n:,} values carries most of the variance; {_ADVICE}"
    if skewness < 0:
        return interval_of(centre, centre - stretched, centre + reach, caution, n)
    return interval_of(centre, centre - reach, centre + stretched, caution, n)


def _within_bounds(tail: float, sample: Array, bounds: tuple[float, float]) -> Interval:
    if np.shape(bounds) != (2,) or not -math.inf < bounds[0] < bounds[1] < math.inf:
        raise ValueError(f"bounds must be two finite numbers, the lesser first; got {bounds!r}.")
    least, greatest = bounds
    width = greatest - least
    shares = (sample - least) / width
    is_inside = (shares >= -ROUNDING) & (shares <= 1 + ROUNDING)
    if not is_inside.all():
        number = np.argmin(is_inside)
        raise ValueError(f"Replication {number} is {sample[number]:g}, outside bounds={bounds!r}.")
    shares = shares.clip(0, 1)
    low = least + width * _lower_end_by_betting(tail, shares)
    high = greatest - width * _lower_end_by_betting(tail, 1 - shares)
    centre = sample.mean()
    return interval_of(centre, min(low, centre), max(high, centre), replications=sample.size)


def _lower_end_by_betting(tail: float, shares: Array) -> float:
    """The least mean m that a gambler cannot refute, for values x between 0 and 1.

    Staking the fraction f on each value gives the wealth Π(1 − f + f x/m). If m is the true mean,
    its expectation is 1, so by Markov's inequality it reaches 1/tail with a chance of at most tail.
    The same goes for an average over several f, which does not depend on the order of the values.
    """
    fractions = np.geomspace(1, shares.size**-0.5, _BETS)
    refuted = 0.0
    possible = float(shares.mean())
    while possible - refuted > 1e-6 * possible > ROUNDING:
        m = (refuted + possible) / 2
        with np.errstate(divide="ignore"):  # staking all can lose all
            log_wealth = [np.log(1 - f + f * shares / m).sum() for f in fractions]
        if np.logaddexp.reduce(log_wealth) >= math.log(_BETS / tail):
            refuted = m
        else:
            possible = m
    return refuted


def proportion(events: ArrayLike) -> Interval:
    """The share of replications in which something happened, with Clopper and Pearson's interval.

    Parameters
    ----------
    events : array-like of shape (replications,)
        True or 1 where it happened, and False or 0 elsewhere.

    Returns
    -------
    Interval

    References
    ----------
    Clopper, C. and Pearson, E. (1934). The use of confidence or fiducial limits illustrated in the
    case of the binomial. *Biometrika* 26.

    Examples
    --------
    >>> print(proportion([False] * 100))
    0 [0, 0.0732]
    """
    sample = replications_of(events, 1)
    if not np.isin(sample, (0, 1)).all():
        stray = sample[~np.isin(sample, (0, 1))][0]
        raise ValueError(f"events must be true or false, but one is {stray:g}. Did you mean mean?")
    hits = sample.sum()
    misses = sample.size - hits
    low = special.betaincinv(hits, misses + 1, TAIL) if hits else 0.0
    high = special.betaincinv(hits + 1, misses, 1 - TAIL) if misses else 1.0
    return interval_of(sample.mean(), low, high, replications=sample.size)
