"""The paper's estimators."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._arguments import check_choice, check_execution, check_level
from ._engine.assembly import sparse_estimate
from ._engine.runner import Runner
from ._engine.scales import UNIVERSAL, Scale
from ._engine.sources import OracleSource, Statistic
from ._engine.survivors import Threshold
from ._fit import Fit, Selection
from ._selection import Selector, check_delta, check_threshold, choose_level, delta_scale
from ._sources import check_columns, open_source
from ._table import Names, as_table
from ._typing import Array, RandomState
from .rules import Rule, resolve

_WAYS_OUT = (
    "Raise the level, use fewer columns, or write the pairs to disk with ct.stream_edges "
    "(--stream in the command)."
)


def adaptive_threshold(
    X: Any,
    delta: float | str | Selector = "cv",
    rule: str | Rule = "adaptive_lasso",
    cv: Any = 5,
    grid: Any = None,
    random_state: RandomState = 0,
    *,
    missing: str = "raise",
    statistic: Statistic | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: Any = None,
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
    missing : {"raise", "pairwise"}, default "raise"
        With ``"pairwise"``, each pair uses the rows where both columns are observed.
    statistic : callable, optional
        Replaces σ̂ and its standard error: see ``covthresh.statistics``. With
        ``missing="pairwise"`` it receives the NaNs, and must handle them.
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
        For a constant column, a δ at either end of the grid, or a fixed δ too high for n and p.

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
    request, rule = check_delta(delta), resolve(rule)
    check_execution(n_jobs, client)
    source, names = open_source(X, n_jobs, statistic, missing)
    scale = delta_scale(source.p)
    with Runner(source, n_jobs, progress, client) as runner:
        level, selection = choose_level(runner, scale, rule, request, cv, grid, random_state)
        return _fit(runner, "adaptive", scale, rule, level, names, selection)


def universal_threshold(
    X: Any,
    threshold: float | str = "cv",
    rule: str | Rule = "adaptive_lasso",
    on: str = "covariance",
    cv: Any = 5,
    grid: Any = None,
    random_state: RandomState = 0,
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Fit:
    """Estimate a sparse covariance matrix, with one threshold for all entries.

    These are the estimators that the paper compares with its own, in Sections 2 and 6.

    Parameters
    ----------
    X, rule, cv, random_state, n_jobs, progress, client
        As in :func:`adaptive_threshold`.
    threshold : float or "cv", default "cv"
        The level λ, on the scale of ``on``.
    on : {"covariance", "correlation", "fisher_z"}, default "covariance"
        Threshold σ̂, r̂ or atanh r̂. The last two are mapped back to covariances.
    grid : array-like, optional
        The levels to try. By default 201, from 0 to the largest off-diagonal statistic.

    Returns
    -------
    Fit

    Examples
    --------
    >>> import covthresh as ct
    >>> X, labels = ct.datasets.srbct(subset=True)
    >>> fit = ct.universal_threshold(X, threshold=0.5, rule="hard", on="correlation")
    >>> bool(fit.edges()["correlation"].abs().min() > 0.5)
    True
    """
    request, rule = check_threshold(threshold), resolve(rule)
    scale = UNIVERSAL[check_choice(on, "on", UNIVERSAL)]
    check_execution(n_jobs, client)
    source, names = open_source(X, n_jobs)
    with Runner(source, n_jobs, progress, client) as runner:
        level, selection = choose_level(runner, scale, rule, request, cv, grid, random_state)
        return _fit(runner, on, scale, rule, level, names, selection)


class _DenseTheta:
    def __init__(self, theta: Any, p: int) -> None:
        self.theta = np.asarray(theta, dtype=np.float64)
        if self.theta.shape != (p, p):
            raise ValueError(f"theta must have shape {(p, p)}; got {self.theta.shape}.")

    def __call__(self, rows: Array, columns: Array) -> Array:
        return self.theta[np.ix_(rows, columns)]


def oracle_threshold(
    X: Any,
    theta: Array | Callable[[Array, Array], Array],
    delta: float = 2.0,
    rule: str | Rule = "adaptive_lasso",
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> Fit:
    """The oracle estimator of the paper's Section 2: λᵢⱼ = δ √(θᵢⱼ log p / n) with θ known.

    Parameters
    ----------
    X, rule, n_jobs, progress, client
        As in :func:`adaptive_threshold`.
    theta : ndarray of shape (p, p), or callable
        The true θ, or a function that gives its block for two arrays of indices, such as a
        model's ``theta`` method.
    delta : float, default 2

    Returns
    -------
    Fit

    Examples
    --------
    >>> import covthresh as ct
    >>> model = ct.models.banded(40)
    >>> fit = ct.oracle_threshold(model.sample(500, random_state=0), model.theta)
    >>> ct.metrics.support_rates(fit, model.covariance).tpr > 0.7
    True
    """
    level, rule = check_level(delta, "delta"), resolve(rule)
    check_execution(n_jobs, client)
    table = as_table(X)
    p = table.values.shape[1]
    source = OracleSource(table.values, n_jobs, theta if callable(theta) else _DenseTheta(theta, p))
    check_columns(source, table.names)
    with Runner(source, n_jobs, progress, client) as runner:
        return _fit(runner, "oracle", delta_scale(p), rule, level, table.names, None)


def _fit(
    runner: Runner,
    method: str,
    scale: Scale,
    rule: Rule,
    level: float,
    names: Names,
    selection: Selection | None,
) -> Fit:
    covariance, t = sparse_estimate(runner, Threshold(scale, rule, level), _WAYS_OUT)
    return Fit(
        covariance=covariance,
        n_samples=runner.source.n,
        method=method,
        rule=rule.name,
        delta=level if scale.studentised else None,
        threshold=None if scale.studentised else level,
        selection=selection,
        names=names,
        _t=t,
    )
