"""The laws of a model's rows. Each keeps the covariance Σ.

All but ``Independent`` multiply a Gaussian row by a random scale of mean square 1.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._base.aliases import Array
from ..pickles import public_in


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
        The chance of the larger scale.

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


class Distribution(Protocol):
    """As SciPy's frozen distributions are."""

    def rvs(self, size: Any, random_state: Any) -> Any: ...

    def stats(self, moments: str) -> Any: ...


Law = Distribution | Callable[[np.random.Generator, tuple[int, int]], Array]

_TRIAL_SHAPE = 1000, 200


@public_in("covthresh.models")
@dataclass(frozen=True, repr=False)
class Independent:
    """Rows Fz, where FFᵀ = Σ and the entries of z are independent draws from your own law.

    ``Model.with_tails`` makes one when it is given the law itself.

    Parameters
    ----------
    law : SciPy distribution, or callable
        A distribution, such as ``scipy.stats.expon()``, is shifted and scaled to mean 0 and
        variance 1. A function takes a generator and a shape, and returns an array of that shape.
        Its draws must have mean 0 and variance 1 already, and the model then has no ``theta``.

    Examples
    --------
    >>> import covthresh as ct
    >>> from scipy import stats
    >>> float(ct.models.Model([[1.0]]).with_tails(stats.laplace()).theta()[0, 0])
    5.0
    """

    law: Any

    def __post_init__(self) -> None:
        if _is_distribution(self.law):
            if not 0 < self._mean_and_variance()[1] < math.inf:
                raise ValueError(f"The law {self!r} has no finite variance, so Σ would not exist.")
        elif callable(self.law) and not isinstance(self.law, type):
            self._check_standardised()
        else:
            raise TypeError(
                "tails must be Gaussian(), StudentT(df), CommonScale(), a SciPy distribution, or "
                f"a function of (rng, shape); got {self.law!r}."
            )

    def _mean_and_variance(self) -> tuple[float, float]:
        if hasattr(self.law, "rvs"):
            return self.law.stats("mv")
        return self.law.mean(), self.law.variance()

    def _check_standardised(self) -> None:
        draws = self._draw(np.random.default_rng(0), _TRIAL_SHAPE)
        for name, values, wanted in (("mean", draws, 0), ("mean square", draws**2, 1)):
            by_row = values.mean(axis=1)
            # Under heavy tails the standard error is itself too small, so some slack is added.
            allowed = 0.02 + 6 * by_row.std() / math.sqrt(by_row.size)
            if not abs(by_row.mean() - wanted) <= allowed:
                raise ValueError(
                    f"The law {self!r} must have mean 0 and variance 1, or Σ would change. Its "
                    f"{name} is about {by_row.mean():.3g}."
                )

    def _draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        if _is_distribution(self.law):
            mean, variance = self._mean_and_variance()
            if hasattr(self.law, "rvs"):
                draws = self.law.rvs(size=shape, random_state=rng)
            else:
                draws = self.law.sample(shape, rng=rng)
            return (draws - mean) / math.sqrt(variance)
        draws = np.asarray(self.law(rng, shape), float)
        if draws.shape != shape:
            raise ValueError(f"The law {self!r} must return the shape {shape}; got {draws.shape}.")
        return draws

    def _excess_kurtosis(self) -> float:
        kurtosis = math.nan
        if hasattr(self.law, "rvs"):
            kurtosis = float(self.law.stats("k"))
        elif _is_distribution(self.law):
            kurtosis = float(self.law.moment(4, kind="standardized")) - 3
        if not math.isfinite(kurtosis):
            raise ValueError(f"θ needs a SciPy distribution with a fourth moment; got {self!r}.")
        return kurtosis

    def __repr__(self) -> str:
        return law_name(self.law)


def _is_distribution(law: Any) -> bool:
    """Of either of SciPy's kinds, as ``stats.uniform()`` and ``stats.Uniform(a=0, b=1)`` are."""
    return hasattr(law, "rvs") or (hasattr(law, "sample") and hasattr(law, "variance"))


def law_name(law: Any) -> str:
    """A law as its user wrote it, such as t(5)."""
    if hasattr(law, "dist"):
        keywords = [f"{name}={value}" for name, value in law.kwds.items()]
        return f"{law.dist.name}({', '.join([*map(str, law.args), *keywords])})"
    if _is_distribution(law) and not hasattr(law, "rvs"):
        return " ".join(str(law).split())
    return str(getattr(law, "__name__", getattr(law, "name", "own law")))


Tails = Gaussian | StudentT | CommonScale | Independent
