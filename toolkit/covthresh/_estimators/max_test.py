"""The max-type tests of Cai, Liu and Xia (2013)."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._base.aliases import Array, DaskClient, RandomState, TableLike
from .._base.arrays import densified
from .._engine.passes.largest import Largest, largest_t, largest_with_diagonal
from .._engine.runner import Runner
from .._engine.running.progress import progress_bar
from .._engine.scan import Scan
from .._engine.statistics.guarded import GuardedStatistic
from .._engine.statistics.protocol import GroupBlocks, TileStatistic
from .._engine.tables.centring import centre_and_scale
from .._engine.tables.choice import choose_table
from .._engine.tables.data_table import Block
from .._inputs.arguments import check_count, check_execution
from .._inputs.diagnostics.columns import check_range
from .._inputs.engine_setup import open_tables
from .._inputs.study import checked_sample
from .._inputs.tables.groups import check_widths, in_group, matched_columns
from .._inputs.tables.sample import Sample
from ..pickles import public_in

_TIE = 1 - 1e-10  # a permutation that repeats the data must count, however it rounds
_FEW_ROWS = 50
_HARMLESS_SKEW = 1.0
_LARGE = 10**8  # products in one permutation
_ENOUGH_REACHED = 25

# Draws the statistic under the null hypothesis.
Null = Callable[[np.random.Generator], TileStatistic]
_ROUNDING = 1e-9


@public_in("covthresh")
@dataclass(frozen=True)
class CovarianceTestResult:
    """What :func:`covariance_test` returns. It unpacks as ``statistic, pvalue``.

    Attributes
    ----------
    statistic, pvalue : float
        The largest squared t, and the chance of one as large under the null hypothesis.
    pair : tuple
        The two columns that attain the statistic, by name if they have names.
    method : {"limit", "permutation"}
        Where the p-value came from.
    permutations : int
        How many were drawn.
    """

    statistic: float
    pvalue: float
    pair: tuple[Any, Any]
    method: Literal["limit", "permutation"] = "limit"
    permutations: int = 0

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue))

    def __getitem__(self, index: int) -> float:
        return tuple(self)[index]


def covariance_test(
    A: TableLike,
    B: TableLike | None = None,
    *,
    permutations: int | None = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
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
        The table, or the first of two groups, with a row for each sample.
    B : array-like of shape (n₂, p), optional
        An independent group. If both have named columns, those are matched by name.
    permutations : int, optional
        Take the p-value from so many permutations, or from the limit if this is 0. The limit is
        off on small or unequal groups. By default those get up to 999 permutations, or 199 if the
        table is large, which stop once 25 have reached the statistic. Two groups exchange their
        centred rows. One table has its columns shuffled, which suits independent ones, and its
        centred values' signs flipped, which suits symmetric ones that share a scale; the larger
        p-value counts.
    random_state : int, Generator or None, default 0
        The seed of the permutations.
    n_jobs : int, optional
        The number of threads, which is all usable cores by default. The result does not depend on
        it.
    progress : bool, optional
        Whether to show a progress bar. By default one appears only for long work on a terminal.
    client : dask.distributed.Client, optional
        Run the passes over all pairs on this cluster, with the same result.

    Returns
    -------
    result
        With ``statistic``, ``pvalue``, the ``pair`` of columns that attains the statistic, and the
        ``method`` that gave the p-value.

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
    if permutations is not None:
        check_count(permutations, "permutations", 0)
    samples = [checked_sample(A, None)] if B is None else _two_groups(A, B)
    p = samples[0].values.shape[1]
    if p < 2:
        raise ValueError("The test needs at least two columns, but there is one.")
    observed, nulls = (_independence if B is None else _equality)(samples, n_jobs)

    def largest(statistic: TileStatistic, progress: bool | None) -> Largest:
        with Runner(Scan(statistic), n_jobs, progress, client) as runner:
            return (largest_t if B is None else largest_with_diagonal)(runner)

    size, *pair = largest(observed, progress)
    statistic = size * size
    names = samples[0].names or samples[-1].names or range(p)
    attained_at = (names[pair[0]], names[pair[1]])
    count = _usual_permutations(samples) if permutations is None else permutations
    if not count:
        return CovarianceTestResult(statistic, _limit_p_value(statistic, p), attained_at)

    rng = np.random.default_rng(random_state)  # type: ignore[arg-type]
    reached = np.zeros(len(nulls))
    with progress_bar(progress, count, "Permuting", " permutations") as advance:
        for drawn in range(1, count + 1):
            reached += [largest(null(rng), False).size >= _TIE * size for null in nulls]
            advance(1)
            if permutations is None and reached.max() == _ENOUGH_REACHED:
                pvalue = _ENOUGH_REACHED / drawn  # as in Besag and Clifford (1991)
                return CovarianceTestResult(statistic, pvalue, attained_at, "permutation", drawn)
    pvalue = float(1 + reached.max()) / (1 + count)
    return CovarianceTestResult(statistic, pvalue, attained_at, "permutation", count)


def _usual_permutations(samples: list[Sample]) -> int:
    """The default number of permutations. It is 0 where the limit can be trusted, as for one table.

    The largest t² is near 4 log p, and a normal tail reaches so far only on many more rows than
    that. The products are skewed, too, and their skews cancel only between equal groups.
    """
    if len(samples) == 1:
        return 0
    first = samples[0].values.shape[0]
    second = samples[1].values.shape[0]
    p = samples[0].values.shape[1]
    usual_largest = 4 * math.log(p)
    has_enough_rows = min(first, second) >= max(_FEW_ROWS, 3 * usual_largest)
    skew = abs(first**-2 - second**-2) / (1 / first + 1 / second) ** 1.5
    if has_enough_rows and skew * usual_largest**1.5 < _HARMLESS_SKEW:
        return 0
    return 999 if (first + second) * p * p < _LARGE else 199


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


def _independence(samples: list[Sample], n_jobs: int | None) -> tuple[TileStatistic, list[Null]]:
    """The statistic for one table, and two ways to draw it under the null hypothesis."""

    def shuffled(rng: np.random.Generator) -> TileStatistic:
        X = rng.permuted(densified(samples[0].values), axis=0)
        return GuardedStatistic(choose_table(X, n_jobs))

    def flipped(rng: np.random.Generator) -> TileStatistic:
        X = densified(samples[0].values)
        X = (X - X.mean(axis=0)) * rng.choice([-1, 1], X.shape)
        return GuardedStatistic(choose_table(X, n_jobs))

    (table,) = open_tables(samples, [None], n_jobs)
    return GuardedStatistic(table), [shuffled, flipped]


def _equality(samples: list[Sample], n_jobs: int | None) -> tuple[TileStatistic, list[Null]]:
    """The statistic for two groups, and a way to draw it under the null hypothesis."""

    def difference(first: Any, second: Any) -> TileStatistic:
        return CovarianceDifference(
            choose_table(first, n_jobs, ddof=0), choose_table(second, n_jobs, ddof=0)
        )

    observed = difference(samples[0].values, samples[1].values)
    for name, table, sample in zip("AB", observed.tables, samples, strict=True):
        with in_group(name):
            check_range(table.variances, sample)

    def permuted(rng: np.random.Generator) -> TileStatistic:
        # Centred, so that a difference of means is no difference of covariances.
        centred = [centre_and_scale(sample.values, n_jobs) for sample in samples]
        groups = [variables.in_original_units().T for variables in centred]
        first, second = np.split(rng.permutation(np.vstack(groups)), [len(groups[0])])
        return difference(first, second)

    return observed, [permuted]


class CovarianceDifference(TileStatistic):
    """σ̂₁ − σ̂₂, with the standard error √(θ̂₁/n₁ + θ̂₂/n₂), for two tables with ddof = 0."""

    def block(self, columns: Any, samples: Array | None = None) -> Block:
        return GroupBlocks.of(self.tables, columns)

    def tile(self, left: Any, right: Any) -> tuple[Array, Array]:
        first, first_error = self._in_group(0, left, right)
        second, second_error = self._in_group(1, left, right)
        difference = first - second
        # A balanced two-valued column has θ̂ = 0, and rounding over rounding would be any number.
        difference[np.abs(difference) <= _ROUNDING * np.abs(first)] = 0.0
        return difference, np.hypot(first_error, second_error)

    def _in_group(self, group: int, left: GroupBlocks, right: GroupBlocks) -> tuple[Array, Array]:
        table = self.tables[group]
        sigma, standard_error = table.moments(left.groups[group], right.groups[group])
        # The table divides θ̂ by n − 1, and this test by n.
        return sigma.copy(), standard_error * math.sqrt(1 - 1 / table.n)
