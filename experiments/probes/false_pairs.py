"""False pairs at any p, from the tail of one pair's t.

Two independent columns have the same t whatever the rest of the table is. So the expected number
of false pairs is *exactly* the number of such pairs times one pair's tail. The chance of any is at
most that. It is *approximately* 1 − exp(−that), as for events that are rare and nearly independent.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numba
import numpy as np
from scipy import sparse

import covthresh as ct
from covthresh.checks import Claim, Context, Interval, Subject, equals, mean, proportion
from covthresh.models import Model

from .designs import cliques, least_n, with_variances


@numba.njit(fastmath=True, cache=True)
def _t(x: np.ndarray, y: np.ndarray) -> float:
    """σ̂ / √(θ̂ / n)."""
    n = x.size
    x_mean = 0.0
    y_mean = 0.0
    for k in range(n):
        x_mean += x[k] / n
        y_mean += y[k] / n
    products = 0.0
    squares = 0.0
    for k in range(n):
        product = (x[k] - x_mean) * (y[k] - y_mean)
        products += product
        squares += product * product
    sigma = products / (n - 1)
    theta = (squares - (n - 2) * sigma**2) / n
    return sigma / math.sqrt(theta / n)


@numba.njit
def _gaussian_t(z: np.ndarray) -> float:
    return _t(z[0], z[1])


@numba.njit
def _half_normal_t(z: np.ndarray) -> float:
    return _t(np.abs(z[0]), np.abs(z[1]))


@numba.njit
def _minus_half_normal_t(z: np.ndarray) -> float:
    return -_half_normal_t(z)


class Noise(NamedTuple):
    """Independent blocks of columns. Only the pairs within a block are true."""

    name: str
    is_gaussian: bool = True  # or else half-normal, which is skewed
    block: int = 1

    def least_n(self, p: int) -> int:
        """Theorem 3 needs log p < n^(1/5), and for Gaussian data only log p < n^(1/3)."""
        return least_n(p, 3 if self.is_gaussian else 5)

    def null_pairs(self, p: int) -> float:
        return p * (p - self.block) / 2

    def model(self, p: int) -> Model:
        return with_variances(cliques(p, self.block, 0.5), self.block**2)


IDENTITY = Noise("Gaussian, Σ = I")
BLOCKS = Noise("Gaussian, blocks of 5", block=5)
SKEWED = Noise("half-normal, Σ = I", is_gaussian=False)


def pair_tails(
    context: Context, noise: Noise, n: int, levels: Sequence[float], effort: float
) -> list[Interval]:
    """P(|t| > level) for two independent columns, at each level."""

    def one_side(statistic: Callable[[np.ndarray], float]) -> list[Interval]:
        seed = int(context.rng(f"{statistic.__name__} {n}").integers(2**32))
        return ct.checks.tail(
            statistic, (2, n), levels, effort=effort, random_state=seed, n_jobs=context.n_jobs
        )

    if noise.is_gaussian:
        return [2 * upper for upper in one_side(_gaussian_t)]
    sides = zip(one_side(_half_normal_t), one_side(_minus_half_normal_t), strict=True)
    return [upper + lower for upper, lower in sides]


def expected_false_pairs(
    context: Context, noise: Noise, n: int, p: int, taus: Sequence[float], effort: float
) -> list[Interval]:
    levels = [tau * math.sqrt(math.log(p)) for tau in taus]
    return [noise.null_pairs(p) * tail for tail in pair_tails(context, noise, n, levels, effort)]


def chance_of_any(expected: Interval) -> Interval:
    """1 − exp(−expected)."""
    return Interval(*(-math.expm1(-end) for end in expected))


def count_false_pairs(
    subject: Subject,
    noise: Noise,
    model: Model,
    n: int,
    taus: Sequence[float],
    rng: np.random.Generator,
) -> list[int]:
    """In whole fits of one table, at each τ."""
    X = model.sample(n, rng)
    if not noise.is_gaussian:
        X = np.abs(X)
    counts = []
    for tau in taus:
        kept = sparse.triu(subject.fit(X, tau).covariance, 1, format="coo")
        is_false = kept.row // noise.block != kept.col // noise.block
        counts.append(int(is_false.sum()))
    return counts


def counts_agree(where: str, counts: np.ndarray, expected: Interval) -> Claim:
    """The two are equal in truth. A threshold that is 8% too low triples the count."""
    return equals(
        f"false pairs, whole fits over the tail, {where}", mean(counts) / expected, 1, 0.5
    )


def chances_agree(where: str, counts: np.ndarray, expected: Interval) -> Claim:
    gap = proportion(counts > 0) - chance_of_any(expected)
    return equals(f"P(false pair), whole fits less the tail's, {where}", gap, 0, within=0.25)
