"""Monte Carlo estimates with their intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._base.aliases import Array
from .._base.public_path import public_in

# A run makes about a hundred claims, so that one false alarm in ten runs is the most to expect.
CONFIDENCE = 0.999


@public_in("covthresh.checks")
class Interval(NamedTuple):
    """A measured ``value``, and the ends of its 99.9% confidence interval, ``low`` and ``high``."""

    value: float
    low: float
    high: float

    def __str__(self) -> str:
        ends = "" if self.low == self.high else f" [{self.low:.3g}, {self.high:.3g}]"
        return f"{self.value:.3g}{ends}"


def exact(value: float) -> Interval:
    """A number that is known with no error.

    Examples
    --------
    >>> exact(2)
    Interval(value=2.0, low=2.0, high=2.0)
    """
    return Interval(float(value), float(value), float(value))


def _around(value: float, standard_error: float, replications: int) -> Interval:
    reach = standard_error * special.stdtrit(replications - 1, (1 + CONFIDENCE) / 2)
    return Interval(float(value), float(value - reach), float(value + reach))


def _replications(values: ArrayLike, least: int) -> Array:
    sample = np.asarray(values, float)
    if sample.size < least or sample.size != max(sample.shape, default=1):
        raise ValueError(
            f"An interval needs one number from each of at least {least} replications; got the "
            f"shape {sample.shape}."
        )
    return sample.ravel()


def mean(values: ArrayLike) -> Interval:
    """The mean of independent replications, with Student's interval.

    Parameters
    ----------
    values : array-like of shape (replications,)
        At least two numbers.

    Returns
    -------
    Interval

    Examples
    --------
    >>> print(mean([1.0, 1.1, 0.9, 1.0]))
    1 [0.472, 1.53]
    """
    sample = _replications(values, 2)
    with np.errstate(invalid="ignore"):
        return _around(sample.mean(), sample.std(ddof=1) / np.sqrt(sample.size), sample.size)


def proportion(events: ArrayLike) -> Interval:
    """The share of replications in which something happened, with Clopper and Pearson's interval.

    Parameters
    ----------
    events : array-like of shape (replications,)
        True or 1 where it happened, and False or 0 elsewhere.

    Returns
    -------
    Interval

    Examples
    --------
    >>> print(proportion([False] * 100))
    0 [0, 0.0732]
    """
    sample = _replications(events, 1)
    if not np.isin(sample, (0, 1)).all():
        stray = sample[~np.isin(sample, (0, 1))][0]
        raise ValueError(f"events must be true or false, but one is {stray:g}. Did you mean mean?")
    hits = sample.sum()
    misses = sample.size - hits
    tail = (1 - CONFIDENCE) / 2
    low = special.betaincinv(hits, misses + 1, tail) if hits else 0.0
    high = special.betaincinv(hits + 1, misses, 1 - tail) if misses else 1.0
    return Interval(float(sample.mean()), float(low), float(high))


def exponent(x: ArrayLike, samples: Sequence[ArrayLike]) -> Interval:
    """The b in mean ≈ a · xᵇ: the slope of log mean on log x, with the delta method's interval.

    Parameters
    ----------
    x : array-like of shape (k,)
        At least two different positive numbers, such as sample sizes.
    samples : sequence of k array-likes
        The replications at each x. They must be independent from one x to another.

    Returns
    -------
    Interval
        It is unbounded if some mean is not positive.

    Examples
    --------
    >>> round(exponent([100, 400], [[0.99, 1.01], [0.495, 0.505]]).value, 6)
    -0.5
    """
    sizes = np.asarray(x, float)
    if sizes.shape != (len(samples),) or not 0 < sizes.min() < sizes.max():
        raise ValueError("x must hold different positive numbers, one for each of the samples.")
    arrays = [_replications(sample, 2) for sample in samples]
    means = np.array([array.mean() for array in arrays])
    if not (means > 0).all():
        return Interval(np.nan, -np.inf, np.inf)
    errors = np.array([array.std(ddof=1) / np.sqrt(array.size) for array in arrays])
    centred = np.log(sizes) - np.log(sizes).mean()
    weights = centred / (centred @ centred)
    standard_error = float(np.linalg.norm(weights * errors / means))
    return _around(weights @ np.log(means), standard_error, min(array.size for array in arrays))
