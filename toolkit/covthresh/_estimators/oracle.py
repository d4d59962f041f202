"""Adaptive thresholding with θ known."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.aliases import Array, DaskClient, RuleName, TableLike
from .._engine.runner import Runner
from .._engine.scan import Scan
from .._engine.statistics.protocol import TileStatistic
from .._engine.statistics.user_written import checked_tile
from .._engine.tables.data_table import Block, DataTable
from .._fit import Fit
from .._inputs.arguments import check_execution, check_level
from .._inputs.engine_setup import open_statistic
from .._tuning.levels import delta_scale
from ..rules import Rule, resolve
from .final_fit import thresholded_fit


class _DenseTheta:
    def __init__(self, theta: Any, p: int) -> None:
        self.theta = np.asarray(theta, dtype=np.float64)
        if self.theta.shape != (p, p):
            raise ValueError(f"theta must have shape {(p, p)}; got {self.theta.shape}.")

    def __call__(self, rows: Array, columns: Array) -> Array:
        return self.theta[np.ix_(rows, columns)]


def oracle_threshold(
    X: TableLike,
    theta: Array | Callable[[Array, Array], Array],
    delta: float = 2.0,
    rule: RuleName | Rule = "adaptive_lasso",
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
) -> Fit:
    """The oracle estimator of the paper's Section 2: λᵢⱼ = δ √(θᵢⱼ log p / n) with θ known.

    Parameters
    ----------
    X : array-like of shape (n, p)
        A row for each sample, and at least three of them. It may be an array, a frame, a sparse
        matrix or what :func:`covthresh.read_table` returns. It is never changed.
    theta : ndarray of shape (p, p), or callable
        The true θ, or a function that gives its block for two arrays of indices, such as a
        model's ``theta`` method.
    delta : float, default 2
        The level δ, which multiplies every threshold.
    rule : str or Rule, default "adaptive_lasso"
        How an entry above its threshold is shrunk: ``"hard"``, ``"soft"``, ``"scad"``,
        ``"adaptive_lasso"``, or an object from :mod:`covthresh.rules`.
    n_jobs : int, optional
        The number of threads, which is all usable cores by default. The result does not depend on
        it.
    progress : bool, optional
        Whether to show a progress bar. By default one appears only for long work on a terminal.
    client : dask.distributed.Client, optional
        Run the passes over all pairs on this cluster, with the same result.

    Returns
    -------
    Fit

    References
    ----------
    Cai, T. and Liu, W. (2011). Adaptive thresholding for sparse covariance matrix estimation.
    *Journal of the American Statistical Association* 106.

    Examples
    --------
    >>> import covthresh as ct
    >>> model = ct.models.banded(40)
    >>> fit = ct.oracle_threshold(model.sample(500, random_state=0), model.theta)
    >>> ct.metrics.support_rates(fit, model.covariance).tpr > 0.7
    True
    """
    level = check_level(delta, "delta")
    rule = resolve(rule)
    check_execution(n_jobs, client)
    moments, sample = open_statistic(X, n_jobs)
    p = moments.table.p
    oracle = OracleStatistic(moments.table, theta if callable(theta) else _DenseTheta(theta, p))
    with Runner(Scan(oracle), n_jobs, progress, client) as runner:
        return thresholded_fit(runner, "oracle", delta_scale(p), rule, level, sample.names, None)


class OracleStatistic(TileStatistic):
    """``theta(rows, columns)`` gives a block of θ, for two arrays of positions."""

    def __init__(self, table: DataTable, theta: Callable[[Array, Array], Any]) -> None:
        super().__init__(table)
        self._theta = theta
        self._positions = np.arange(table.p)

    def tile(self, left: Block, right: Block) -> tuple[Array, Array]:
        sigma = self.table.covariance(left, right)
        rows = self._positions[left.columns]
        columns = self._positions[right.columns]
        theta = checked_tile(self._theta(rows, columns), "theta", rows, columns, signed=False)
        return sigma, np.sqrt(theta / self.table.n)
