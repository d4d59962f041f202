"""Tails. Each multiplies a Gaussian row by a random scale of mean square 1, which keeps Σ."""

import math
from dataclasses import dataclass

import numpy as np

from .._base.aliases import Array
from .._base.public_path import public_in


@public_in("covthresh.models")
@dataclass(frozen=True)
class Gaussian:
    """Gaussian rows."""

    def _scales(self, rng: np.random.Generator, n: int) -> Array:
        return np.ones(n)

    def _fourth_moment(self) -> float:
        return 1.0


@public_in("covthresh.models")
@dataclass(frozen=True)
class StudentT:
    """Multivariate Student t rows, scaled so that their covariance is Σ.

    Parameters
    ----------
    df : float, default 5
        Degrees of freedom, above 2. θ is finite only above 4.

    Examples
    --------
    >>> import covthresh as ct
    >>> float(ct.models.Model([[1.0]]).with_tails(StudentT(6)).theta()[0, 0])
    5.0
    """

    df: float = 5.0

    def __post_init__(self) -> None:
        if not 2 < self.df < math.inf:
            raise ValueError(f"df must be finite and above 2, for Σ to exist; got {self.df!r}.")

    def _scales(self, rng: np.random.Generator, n: int) -> Array:
        return np.sqrt((self.df - 2) / rng.chisquare(self.df, n))

    def _fourth_moment(self) -> float:
        if self.df <= 4:
            raise ValueError(f"θ is infinite for df = {self.df:g}; it needs df > 4.")
        return (self.df - 2) / (self.df - 4)


@public_in("covthresh.models")
@dataclass(frozen=True)
class CommonScale:
    """Gaussian rows times 1/√probability with that probability, and otherwise times 0.

    Parameters
    ----------
    probability : float, default 0.1

    Examples
    --------
    >>> import covthresh as ct
    >>> float(ct.models.Model([[1, 0], [0, 1]]).with_tails(CommonScale(0.1)).theta()[0, 1])
    10.0
    """

    probability: float = 0.1

    def __post_init__(self) -> None:
        if not 0 < self.probability <= 1:
            raise ValueError(f"probability must lie in (0, 1]; got {self.probability!r}.")

    def _scales(self, rng: np.random.Generator, n: int) -> Array:
        return (rng.random(n) < self.probability) / math.sqrt(self.probability)

    def _fourth_moment(self) -> float:
        return 1 / self.probability


Tails = Gaussian | StudentT | CommonScale
