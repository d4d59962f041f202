"""The unthresholded statistics: dense for small p, and as counts for any p."""

from __future__ import annotations

import numpy as np

from .._base.aliases import Array, DaskClient, Missing, TableLike, Transform
from .._base.memory import require_memory
from .._engine.runner import Runner
from .._engine.scales import T_SCALE
from .._engine.scan import Scan
from .._engine.statistics.user_written import Statistic
from .._engine.tiles import Panel
from .._inputs.arguments import check_execution
from .._inputs.engine_setup import open_statistic
from ..selectors import TStatistics


def sample_moments(X: TableLike, *, n_jobs: int | None = None) -> tuple[Array, Array]:
    """The sample covariance σ̂ and the variance θ̂ of its products, as dense matrices.

    With Z the centred data, σ̂ᵢⱼ = Σₖ ZₖᵢZₖⱼ / (n − 1) and θ̂ᵢⱼ = Σₖ (ZₖᵢZₖⱼ − σ̂ᵢⱼ)² / n.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.
    n_jobs : int, optional
        Threads; all usable cores by default.

    Returns
    -------
    sigma, theta : ndarray of shape (p, p)
        θ̂ is a fourth power of the data, and leaves float64's range past about 1e±77.

    Raises
    ------
    MemoryError
        If the two matrices would not fit.

    References
    ----------
    Cai, T. and Liu, W. (2011). Adaptive thresholding for sparse covariance matrix estimation.
    *Journal of the American Statistical Association* 106.

    Examples
    --------
    >>> import covthresh as ct
    >>> sigma, theta = ct.sample_moments([[0, 1], [1, 3], [2, 2]])
    >>> float(sigma[0, 1]), round(float(theta[0, 1]), 6)
    (0.5, 0.25)
    """
    check_execution(n_jobs)
    moments, _ = open_statistic(X, n_jobs)
    n = moments.table.n
    p = moments.table.p
    require_memory(
        f"Two dense {p:,} × {p:,} matrices",
        16 * p * p,
        "Pass fewer columns, or use adaptive_threshold or t_statistics, which work by tiles.",
    )
    sigma = np.empty((p, p))
    theta = np.empty((p, p))

    def fill(scan: Scan, panel: Panel) -> None:
        for columns, covariance, standard_error in scan.tiles(panel, T_SCALE):
            with np.errstate(over="ignore"):
                variance = n * standard_error**2
            for matrix, tile in ((sigma, covariance), (theta, variance)):
                if columns.start == panel.rows.start:  # a table may fill only the upper triangle
                    corner = tile[:, : len(tile)]
                    corner[:] = np.triu(corner) + np.triu(corner, 1).T
                matrix[panel.rows, columns] = tile
                matrix[columns, panel.rows] = tile.T

    with Runner(Scan(moments), n_jobs, progress=False) as runner:
        list(runner.map(fill, runner.scan.panels(), "Moments"))
    np.fill_diagonal(sigma, moments.variances)
    return sigma, theta


def t_statistics(
    X: TableLike,
    *,
    missing: Missing = "raise",
    statistic: Statistic | None = None,
    transform: Transform | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
) -> TStatistics:
    """The t statistics of all pairs, to count without holding p² numbers.

    Parameters
    ----------
    X : array-like of shape (n, p)
        A row for each sample, and at least three of them. It may be an array, a frame, a sparse
        matrix or what :func:`covthresh.read_table` returns. It is never changed.
    missing : {"raise", "pairwise"}, default "raise"
        What to do with NaN. With ``"pairwise"``, each pair uses the rows where both its columns are
        observed. The variances come from whole columns.
    statistic : callable, optional
        Your own estimate and standard error, in place of σ̂ and √(θ̂/n): see
        :func:`covthresh.statistic`. It gives the diagonal too.
    transform : {"rank", "counts", "clr"}, optional
        Change the table first: to ranks; to log1p of counts at one depth, with that depth regressed
        out; or to centred log ratios.
    n_jobs : int, optional
        The number of threads, which is all usable cores by default. The result does not depend on
        it.
    progress : bool, optional
        Whether to show a progress bar. By default one appears only for long work on a terminal.
    client : dask.distributed.Client, optional
        Run the passes over all pairs on this cluster, with the same result.

    Returns
    -------
    TStatistics

    Examples
    --------
    >>> import math, covthresh as ct
    >>> X, labels = ct.datasets.srbct()
    >>> ct.t_statistics(X).count_above([2 * math.sqrt(math.log(2308))])
    array([6324])
    """
    check_execution(n_jobs, client)
    moments, _ = open_statistic(
        X, n_jobs, statistic=statistic, missing=missing, transform=transform
    )
    scan = Scan(moments)
    return TStatistics(scan.table.n, scan.table.p, lambda: Runner(scan, n_jobs, progress, client))
