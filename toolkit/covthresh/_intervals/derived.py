"""The intervals of a ratio of means, of a rate, and of the distance from a law."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Array
from .interval import TAIL, Interval, interval_of, unbounded
from .means import ROUNDING, Bounds, mean, replications_of

_HALVINGS = 40
_HAIR = 1e-10  # of the values' size
_MORE = "use more replications"


def ratio(a: ArrayLike, b: ArrayLike) -> Interval:
    """The ratio of two means, E a / E b, on paired replications.

    The interval holds each r for which the interval of the :func:`mean` of a − r b holds 0. On
    normal values that is Fieller's interval.

    Parameters
    ----------
    a, b : array-like of shape (replications,)
        Two numbers from each replication.

    Returns
    -------
    Interval
        It is unbounded if the mean of b may be 0.

    References
    ----------
    Fieller, E. C. (1954). Some problems in interval estimation. *Journal of the Royal Statistical
    Society B* 16, 175–185.

    Examples
    --------
    >>> b = np.linspace(1, 2, 100)
    >>> print(ratio(2 * b + np.tile([-0.5, 0.5], 50), b))
    2 [1.89, 2.11]
    """
    top, bottom = _paired([a, b])
    if not np.isfinite([top, bottom]).all():
        return unbounded(math.nan, "some values are NaN or infinite; mend the trial")
    if bottom.mean() < 0:
        top, bottom = -top, -bottom
    with np.errstate(divide="ignore", invalid="ignore"):
        value = top.mean() / bottom.mean()
    divisor = mean(bottom)
    if divisor.low <= 0:
        return unbounded(value, f"the replications cannot rule out that b has mean 0; {_MORE}")
    residuals = top - value * bottom
    if np.ptp(residuals) <= ROUNDING * np.abs(top).max():
        return unbounded(value, f"a / b is the same in every replication; {_MORE}")
    low = value - _reach(residuals, bottom)
    high = value + _reach(-residuals, bottom)
    caution = f"one replication carries most of the variance; {_MORE}"
    return interval_of(value, low, high, caution, top.size)


def _reach(residuals: Array, bottom: Array) -> float:
    """The step s at which the mean of residuals + s × bottom is surely above 0."""
    possible = 0.0
    refuted = -mean(residuals).low / bottom.mean()
    if math.isinf(refuted):
        return math.inf
    while mean(residuals + refuted * bottom).low <= 0:  # it ends, since bottom's own is above 0
        refuted *= 2
    for _ in range(_HALVINGS):
        step = (possible + refuted) / 2
        if mean(residuals + step * bottom).low > 0:
            refuted = step
        else:
            possible = step
    return refuted


def _paired(samples: Sequence[ArrayLike]) -> list[Array]:
    """A replication that is masked in one sample is left out of all."""
    arrays = [replications_of(np.asarray(sample), 2) for sample in samples]
    sizes = [array.size for array in arrays]
    if len(set(sizes)) > 1:
        raise ValueError(f"Paired replications must be equal in number; got {sizes}.")
    masks = [np.ma.getmaskarray(np.ma.asarray(sample)).ravel() for sample in samples]
    is_masked = np.any(masks, axis=0)
    return [replications_of(array[~is_masked], 2) for array in arrays]


def exponent(
    x: ArrayLike, samples: Sequence[ArrayLike], bounds: Bounds = None, *, paired: bool = False
) -> Interval:
    """The b in mean ≈ a · xᵇ: the slope of log mean on log x, by least squares.

    The slope is Σ wᵢ log meanᵢ. Each end of its interval is the root of the sum of squares of how
    far the ends of each :func:`mean` would move it that way.

    Parameters
    ----------
    x : array-like of shape (k,)
        At least two different positive numbers, such as sample sizes.
    samples : sequence of k array-likes
        The replications at each x.
    bounds : (float, float), optional
        The range of a replication, as in :func:`mean`.
    paired : bool, default False
        Whether every x has the same draws. Otherwise they must be independent from one x to
        another. Paired samples get the delta method, and make no use of the bounds.

    Returns
    -------
    Interval
        It is unbounded if some mean may be 0, or has an unbounded interval.

    References
    ----------
    Zou, G. Y. and Donner, A. (2008). Construction of confidence limits about effect measures: a
    general approach. *Statistics in Medicine* 27, 1693–1702.

    Examples
    --------
    >>> noise = np.linspace(0.9, 1.1, 50)
    >>> print(exponent([100, 400], [noise, noise / 2]))
    -0.5 [-0.53, -0.47]
    """
    sizes = np.asarray(x, float)
    if sizes.shape != (len(samples),) or not 0 < sizes.min() < sizes.max() < math.inf:
        raise ValueError("x must hold different positive numbers, one for each of the samples.")
    if paired:
        samples = _paired(samples)
    intervals = [mean(sample, bounds) for sample in samples]
    means, lows, highs = np.array(intervals).T
    cautions = [
        f"at x = {size:g}, {interval.caution}"
        for size, interval in zip(sizes, intervals, strict=True)
        if interval.caution
    ]
    caution = cautions[0] if cautions else f"a mean may be 0, which has no logarithm; {_MORE}"
    if not ((means > 0) & (means < math.inf)).all():
        return unbounded(math.nan, caution)
    centred = np.log(sizes) - np.log(sizes).mean()
    weights = centred / (centred @ centred)
    slope = weights @ np.log(means)
    if paired:
        influence = (weights / means) @ (np.array(samples) - means[:, None])
        if np.ptp(influence) <= ROUNDING:
            return unbounded(slope, f"every replication has the same slope; {_MORE}")
        return slope + mean(influence)

    with np.errstate(divide="ignore"):
        ends = np.log([lows.clip(min=0), highs]) - np.log(means)
    counts = np.abs(weights) > ROUNDING  # a middle point may have no weight
    moves = ends[:, counts] * weights[counts]
    low = slope - math.hypot(*moves.min(axis=0))
    high = slope + math.hypot(*moves.max(axis=0))
    counts = {interval._replications for interval in intervals}
    replications = counts.pop() if len(counts) == 1 else 0
    return interval_of(slope, low, high, caution, replications)


def distance(values: ArrayLike, law: Any) -> Interval:
    """The Kolmogorov distance sup |F(x) − G(x)|, from the law F of the replications to a law G.

    The empirical law lies within √(log(2/α) / 2n) of F but for a chance α, whatever F is. So to
    state a limit law, claim that the distance is ``at_most`` something small.

    Parameters
    ----------
    values : array-like of shape (replications,)
        One number from each replication.
    law : SciPy distribution or callable
        G, or its distribution function.

    Returns
    -------
    Interval

    References
    ----------
    Massart, P. (1990). The tight constant in the Dvoretzky–Kiefer–Wolfowitz inequality. *Annals of
    Probability* 18, 1269–1283.

    Examples
    --------
    >>> from scipy import stats
    >>> print(distance(np.linspace(0, 1, 10_000), stats.uniform(0, 2)))
    0.5 [0.481, 0.519]
    """
    sample = replications_of(values, 1)
    if np.isnan(sample).any():
        raise ValueError(f"Replication {np.argmax(np.isnan(sample))} is NaN, which has no rank.")
    points, counts = np.unique(sample, return_counts=True)
    empirical = np.cumsum(counts) / sample.size
    # G is read just to either side of each value, so that rounding cannot hide one of its jumps.
    hair = min(_HAIR * (np.abs(points).max() or 1.0), np.diff(points).min(initial=math.inf) / 2)
    at = _distribution_function(law, points + hair)
    before = _distribution_function(law, points - hair)
    value = max(np.max(empirical - at), np.max(before - (empirical - counts / sample.size)))
    reach = math.sqrt(math.log(1 / TAIL) / (2 * sample.size))
    return interval_of(
        value, max(value - reach, 0), min(value + reach, 1), replications=sample.size
    )


def _interpolates(law: Any) -> bool:
    """Whether this is one of SciPy's newer discrete laws, whose ``cdf`` joins up the whole numbers.

    They are the ones with an ``icdf`` whose quantiles are whole numbers, at any chances.
    """
    if not hasattr(law, "icdf"):
        return False
    quantiles = law.icdf(np.sqrt([0.03, 0.3, 0.7]))
    return bool((quantiles == np.floor(quantiles)).all())


def _distribution_function(law: Any, points: Array) -> Array:
    function: Callable[[Any], Any] = getattr(law, "cdf", law)
    if not callable(function):
        raise TypeError(f"law must be a SciPy distribution or a function; got {law!r}.")
    if _interpolates(getattr(function, "__self__", None)):
        points = np.floor(points)
    try:
        chances = np.asarray(function(points), float)
    except (TypeError, ValueError):  # it takes one number at a time
        chances = np.array([function(point) for point in points], float)
    is_rising = chances.shape == points.shape and (np.diff(chances) >= -ROUNDING).all()
    if not (is_rising and ((chances >= -ROUNDING) & (chances <= 1 + ROUNDING)).all()):
        raise ValueError("law must be a distribution function, which rises from 0 to 1.")
    return chances
