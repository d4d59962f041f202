"""The max-type tests of Cai, Liu and Xia (2013)."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.aliases import RandomState
from .._base.arrays import densified
from .._engine.passes.largest import Largest, largest_t, largest_with_diagonal
from .._engine.running.progress import progress_bar
from .._engine.running.runner import Runner
from .._engine.sources.dense import DenseSource
from .._engine.sources.difference import DifferenceSource
from .._inputs.checks import check_count, check_execution
from .._inputs.groups import check_widths, in_group, matched_columns
from .._inputs.opening import check_range, open_alike
from .._inputs.sample import Sample, checked_sample

_TIE = 1 - 1e-10  # a permutation that repeats the data must count, however it rounds

Null = Callable[[np.random.Generator], Any]  # draws a source under the null hypothesis


@dataclass(frozen=True)
class CovarianceTestResult:
    """What :func:`covariance_test` returns. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, pvalue : float
    pair : tuple
        The two columns that attain the statistic, by name if they have names.
    """

    statistic: float
    pvalue: float
    pair: tuple[Any, Any]

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __getitem__(self, index: int) -> float:
        return tuple(self)[index]


def covariance_test(
    A: Any,
    B: Any = None,
    *,
    permutations: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> CovarianceTestResult:
    r"""Test whether two covariance matrices are equal, or whether one is diagonal.

    For two groups the statistic is that of [1]_, with divisor n throughout:

    .. math:: M = \max_{i \le j} \frac{(\hat\sigma_{1ij} - \hat\sigma_{2ij})^2}
              {\hat\theta_{1ij}/n_1 + \hat\theta_{2ij}/n_2}.

    For one table, M is the largest squared guarded t, as in :func:`network`. Under the null,
    P(M − 4 log p + log log p ≤ x) tends to exp(−exp(−x/2) / √(8π)). No p × p array is held.

    Parameters
    ----------
    A : array-like of shape (n₁, p)
    B : array-like of shape (n₂, p), optional
        An independent group. If both have named columns, those are matched by name.
    permutations : int, optional
        Take the p-value from so many permutations, in place of the limit, which is off on few rows
        and heavy tails. Two groups exchange their centred rows. One table has its columns
        shuffled, which suits independent ones, and its centred values' signs flipped, which suits
        symmetric ones that share a scale; the larger p-value counts.
    random_state, n_jobs, progress, client
        As in :func:`adaptive_threshold`.

    Returns
    -------
    result
        With ``statistic``, ``pvalue``, and the ``pair`` of columns that attains the statistic.

    References
    ----------
    .. [1] T. Cai, W. Liu and Y. Xia (2013). Two-sample covariance matrix testing and support
       recovery in high-dimensional and sparse settings. Journal of the American Statistical
       Association 108(501).

    Examples
    --------
    >>> import covthresh as ct
    >>> A, B = ct.models.banded(40).sample(200, random_state=0).reshape(2, 100, 40)
    >>> ct.covariance_test(A, B).pvalue > 0.05, ct.covariance_test(A).pvalue < 0.001
    (True, True)
    """
    check_execution(n_jobs, client)
    count = 0 if permutations is None else check_count(permutations, "permutations", 1)
    samples = [checked_sample(A, None)] if B is None else _two_groups(A, B)
    p = samples[0].values.shape[1]
    if p < 2:
        raise ValueError("The test needs at least two columns, but there is one.")
    source, nulls = (_independence if B is None else _equality)(samples, n_jobs)

    def largest(source: Any, progress: bool | None) -> Largest:
        with Runner(source, n_jobs, progress, client) as runner:
            return (largest_t if B is None else largest_with_diagonal)(runner)

    size, *pair = largest(source, progress)
    statistic = size * size
    reached = np.zeros(len(nulls))
    if count:
        rng = np.random.default_rng(random_state)  # type: ignore[arg-type]
        with progress_bar(progress, count, "Permuting", " permutations") as advance:
            for _ in range(count):
                reached += [largest(null(rng), False).size >= _TIE * size for null in nulls]
                advance(1)
    names = samples[0].names or samples[-1].names or range(p)
    pvalue = float(1 + reached.max()) / (1 + count) if count else _limit_p_value(statistic, p)
    return CovarianceTestResult(statistic, pvalue, (names[pair[0]], names[pair[1]]))


def _limit_p_value(statistic: float, p: int) -> float:
    x = statistic - 4 * math.log(p) + math.log(math.log(p))
    return -math.expm1(-math.exp(-x / 2) / math.sqrt(8 * math.pi))


def _two_groups(A: Any, B: Any) -> list[Sample]:
    samples = []
    for name, X in zip("AB", (A, B), strict=True):
        with in_group(name):
            samples.append(checked_sample(X, None))
    check_widths(*samples)
    return matched_columns(*samples)


def _independence(samples: list[Sample], n_jobs: int | None) -> tuple[Any, list[Null]]:
    def flipped(rng: np.random.Generator) -> DenseSource:
        X = densified(samples[0].values)
        return DenseSource(
            (X - X.mean(axis=0)) * rng.choice([-1, 1], X.shape), n_jobs, guarded=True
        )

    def shuffled(rng: np.random.Generator) -> DenseSource:
        return DenseSource(rng.permuted(densified(samples[0].values), axis=0), n_jobs, guarded=True)

    return open_alike(samples, n_jobs, guarded=True)[0], [shuffled, flipped]


def _equality(samples: list[Sample], n_jobs: int | None) -> tuple[Any, list[Null]]:
    source = DifferenceSource(samples[0].values, samples[1].values, n_jobs)
    for name, group, sample in zip("AB", source.groups, samples, strict=True):
        with in_group(name):
            check_range(group, sample)

    def permuted(rng: np.random.Generator) -> DifferenceSource:
        # Centred, so that a difference of means is no difference of covariances.
        pooled = np.vstack([group.data.T * group.scale for group in source.groups])
        first, second = np.split(rng.permutation(pooled), [source.groups[0].n])
        return DifferenceSource(first, second, n_jobs)

    return source, [permuted]
