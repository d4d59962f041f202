"""Adaptive thresholding (Cai and Liu, 2011)."""

from __future__ import annotations

from typing import Literal

from numpy.typing import ArrayLike

from .._base.aliases import (
    DaskClient,
    Missing,
    PerSample,
    RandomState,
    Risk,
    RuleName,
    Splits,
    TableLike,
    Transform,
)
from .._engine.runner import Runner
from .._engine.scan import Scan
from .._engine.statistics.user_written import Statistic
from .._fit import Fit
from .._inputs.arguments import check_execution
from .._inputs.engine_setup import open_statistic
from .._tuning.levels import Selector, check_delta, choose_level, delta_scale
from ..rules import Rule, resolve
from .final_fit import thresholded_fit


def adaptive_threshold(
    X: TableLike,
    delta: float | Literal["cv", "qiu"] | Selector = "cv",
    rule: RuleName | Rule = "adaptive_lasso",
    cv: Splits = 5,
    grid: ArrayLike | None = None,
    random_state: RandomState = 0,
    *,
    risk: Risk = "covariance",
    missing: Missing = "raise",
    statistic: Statistic | None = None,
    transform: Transform | None = None,
    weights: PerSample | None = None,
    halflife: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
) -> Fit:
    """Estimate a sparse covariance matrix, with a threshold for each entry.

    Off the diagonal the estimate is s_λ(σ̂ᵢⱼ) with λᵢⱼ = δ √(θ̂ᵢⱼ log p / n) [1]_. The diagonal is
    the sample variance. The result need not be positive definite: see ``Fit.positive_definite``.

    Parameters
    ----------
    X : array-like of shape (n, p)
        Rows are samples, at least three. An array, a memory map, nested lists, a pandas or Polars
        frame, or a SciPy sparse matrix. It is never changed.
    delta : float, "cv", "qiu" or callable, default "cv"
        A level (the theory uses 2), cross-validation, or a selector: see ``covthresh.selectors``.
    rule : str or Rule, default "adaptive_lasso"
        ``"hard"``, ``"soft"``, ``"scad"``, ``"adaptive_lasso"``, or a rule object.
    cv : int, splitter or iterable, default 5
        A number of shuffled folds, a scikit-learn splitter, or (train, validation) row indices.
    grid : array-like, optional
        The levels to try, which are sorted. By default 0, 0.1, … 4.
    random_state : int, Generator or None, default 0
        Shuffles the rows when ``cv`` is a number.
    risk : {"covariance", "correlation"}, default "covariance"
        What cross-validation scores. The first is the paper's. The second takes each pair in units
        of its two standard deviations, which suits columns in mixed units.
    missing : {"raise", "pairwise"}, default "raise"
        With ``"pairwise"``, each pair uses the rows where both columns are observed. The variances
        come from whole columns.
    statistic : callable, optional
        Replaces σ̂ and its standard error, and gives the diagonal too: see :func:`statistic`. With
        ``missing="pairwise"`` it receives the NaNs, and must handle them.
    transform : {"rank", "counts", "clr"}, optional
        Change the table first: to ranks; to log1p of counts at one depth, with that depth
        regressed out; or to centred log ratios.
    weights : array-like of shape (n,), optional
        The rows' reliabilities. Their scale does not matter, and 0 drops a row. Every mean and sum
        is weighted, θ̂ too, and n becomes (Σw)²/Σw². A sparse table is made dense.
    halflife : float, optional
        In place of ``weights``: they halve every so many rows, going back from the last.
    n_jobs : int, optional
        Threads; all usable cores by default. The result does not depend on it.
    progress : bool, optional
        Show a progress bar. By default, only for long work on a terminal.
    client : dask.distributed.Client, optional
        Run on this cluster, with the same result.

    Returns
    -------
    Fit

    Raises
    ------
    ValueError
        For a bad argument, or a value in X that is not a finite real number.
    MemoryError
        If the kept pairs would not fit. :func:`stream_edges` has no such limit.

    Warns
    -----
    CovthreshWarning
        For a constant column, repeated rows, a δ at either end of the grid, a fixed δ too high for
        n and p, or kept pairs that rest on a collapsed θ̂, as on rare counts.

    References
    ----------
    .. [1] T. Cai and W. Liu (2011). Adaptive thresholding for sparse covariance matrix
       estimation. Journal of the American Statistical Association 106(494), Sections 2 and 4.

    Examples
    --------
    >>> import covthresh as ct
    >>> X, labels = ct.datasets.srbct(subset=True)
    >>> fit = ct.adaptive_threshold(X, delta=2, rule="hard")
    >>> round(100 * fit.sparsity, 2)
    96.93
    """
    request = check_delta(delta)
    rule = resolve(rule)
    check_execution(n_jobs, client)
    moments, sample = open_statistic(
        X,
        n_jobs,
        statistic=statistic,
        missing=missing,
        transform=transform,
        weights=weights,
        halflife=halflife,
        will_split=request == "cv",
    )
    scale = delta_scale(moments.table.p)
    with Runner(Scan(moments), n_jobs, progress, client) as runner:
        level, selection = choose_level(
            runner, scale, rule, request, cv, grid, random_state, sample, risk
        )
        papers_theta = statistic is None
        return thresholded_fit(
            runner, "adaptive", scale, rule, level, sample.names, selection, papers_theta, request
        )
