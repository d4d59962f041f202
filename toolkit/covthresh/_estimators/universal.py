"""One threshold for all entries: the estimators that Cai and Liu compare with."""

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
    UniversalScale,
)
from .._engine.runner import Runner
from .._engine.scales import UNIVERSAL
from .._engine.scan import Scan
from .._engine.statistics.user_written import Statistic
from .._fit import Fit
from .._inputs.arguments import check_choice, check_execution
from .._inputs.engine_setup import open_statistic
from .._tuning.levels import check_threshold, choose_level
from ..rules import Rule, resolve
from .final_fit import thresholded_fit


def universal_threshold(
    X: TableLike,
    threshold: float | Literal["cv"] = "cv",
    rule: RuleName | Rule = "adaptive_lasso",
    on: UniversalScale = "covariance",
    cv: Splits = 5,
    grid: ArrayLike | None = None,
    random_state: RandomState = 0,
    *,
    risk: Risk = "covariance",
    missing: Missing = "raise",
    statistic: Statistic | None = None,
    weights: PerSample | None = None,
    halflife: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
) -> Fit:
    """Estimate a sparse covariance matrix, with one threshold for all entries.

    These are the estimators that the paper compares with its own, in Sections 2 and 6.

    Parameters
    ----------
    X : array-like of shape (n, p)
        A row for each sample, and at least three of them. It may be an array, a frame, a sparse
        matrix or what :func:`covthresh.read_table` returns. It is never changed.
    threshold : float or "cv", default "cv"
        The level λ, on the scale of ``on``.
    rule : str or Rule, default "adaptive_lasso"
        How an entry above its threshold is shrunk: ``"hard"``, ``"soft"``, ``"scad"``,
        ``"adaptive_lasso"``, or an object from :mod:`covthresh.rules`.
    on : {"covariance", "correlation", "fisher_z"}, default "covariance"
        Threshold σ̂, r̂ or atanh r̂. The last two are mapped back to covariances.
    cv : int, splitter or iterable, default 5
        The splits for cross-validation: a number of shuffled folds, a scikit-learn splitter, or
        pairs of (train, validation) row indices.
    grid : array-like, optional
        The levels to try. By default 201, from 0 to the largest off-diagonal statistic.
    random_state : int, Generator or None, default 0
        The seed that shuffles the rows when ``cv`` is a number.
    risk : {"covariance", "correlation"}, default "covariance"
        What cross-validation scores. The first is the paper's. The second takes each pair in units
        of its two standard deviations, which suits columns in mixed units.
    missing : {"raise", "pairwise"}, default "raise"
        What to do with NaN. With ``"pairwise"``, each pair uses the rows where both its columns are
        observed. The variances come from whole columns.
    statistic : callable, optional
        Your own estimate and standard error, in place of σ̂ and √(θ̂/n): see
        :func:`covthresh.statistic`. It gives the diagonal too.
    weights : array-like of shape (n,), optional
        The rows' reliabilities, which enter every mean and sum. Their scale does not matter, and 0
        drops a row.
    halflife : float, optional
        Weights that halve every so many rows, going back from the last.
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
    Bickel, P. and Levina, E. (2008). Covariance regularization by thresholding. *Annals of
    Statistics* 36.

    Rothman, A., Levina, E. and Zhu, J. (2009). Generalized thresholding of large covariance
    matrices. *Journal of the American Statistical Association* 104.

    Examples
    --------
    >>> import covthresh as ct
    >>> X, labels = ct.datasets.srbct(subset=True)
    >>> fit = ct.universal_threshold(X, threshold=0.5, rule="hard", on="correlation")
    >>> bool(fit.edges()["correlation"].abs().min() > 0.5)
    True
    """
    request = check_threshold(threshold)
    rule = resolve(rule)
    scale = UNIVERSAL[check_choice(on, "on", UNIVERSAL)]
    check_execution(n_jobs, client)
    moments, sample = open_statistic(
        X, n_jobs, statistic=statistic, missing=missing, weights=weights, halflife=halflife
    )
    with Runner(Scan(moments), n_jobs, progress, client) as runner:
        level, selection = choose_level(
            runner, scale, rule, request, cv, grid, random_state, sample, risk
        )
        return thresholded_fit(runner, on, scale, rule, level, sample.names, selection)
