"""Monte Carlo estimates with their intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

# A run makes about a hundred claims, so that one false alarm in ten runs is the most to expect.
CONFIDENCE = 0.999


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def __str__(self) -> str:
        interval = "" if self.low == self.high else f" [{self.low:.3g}, {self.high:.3g}]"
        return f"{self.value:.3g}{interval}"


def exact(value: float) -> Estimate:
    return Estimate(float(value), float(value), float(value))


def _around(value: float, error: float, replications: int) -> Estimate:
    reach = error * stats.t.ppf((1 + CONFIDENCE) / 2, replications - 1)
    return Estimate(float(value), float(value - reach), float(value + reach))


def mean(values: ArrayLike) -> Estimate:
    """With Student's interval."""
    sample = np.asarray(values, float)
    return _around(sample.mean(), sample.std(ddof=1) / np.sqrt(sample.size), sample.size)


def proportion(events: ArrayLike) -> Estimate:
    """With Clopper and Pearson's interval."""
    sample = np.asarray(events, bool)
    test = stats.binomtest(int(sample.sum()), sample.size)
    return Estimate(float(sample.mean()), *map(float, test.proportion_ci(CONFIDENCE)))


def exponent(x: ArrayLike, samples: Sequence[ArrayLike]) -> Estimate:
    """The slope of log mean on log x, from independent samples, by the delta method."""
    centred = np.log(x) - np.log(x).mean()
    weights = centred / (centred @ centred)
    arrays = [np.asarray(sample, float) for sample in samples]
    means = np.array([array.mean() for array in arrays])
    if not means.all():
        return Estimate(np.nan, -np.inf, np.inf)
    errors = np.array([array.std(ddof=1) / np.sqrt(array.size) for array in arrays]) / means
    error = np.linalg.norm(weights * errors)
    return _around(weights @ np.log(means), float(error), min(array.size for array in arrays))
