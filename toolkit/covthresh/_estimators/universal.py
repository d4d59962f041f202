"""One threshold for all entries: the estimators that Cai and Liu compare with."""

from typing import Literal

from numpy.typing import ArrayLike

from .._base.aliases import (
    DaskClient,
    Missing,
    PerSample,
    RandomState,
    RuleName,
    Splits,
    TableLike,
    UniversalScale,
)
from .._engine.runner import Runner
from .._engine.scales import UNIVERSAL
from .._engine.scan import Scan
from .._engine.statistics.own import Statistic
from .._fit import Fit
from .._inputs.arguments import check_choice, check_execution
from .._inputs.opening import open_statistic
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
    X, rule, cv, random_state, missing, statistic, weights, halflife, n_jobs, progress, client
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
    request = check_threshold(threshold)
    rule = resolve(rule)
    scale = UNIVERSAL[check_choice(on, "on", UNIVERSAL)]
    check_execution(n_jobs, client)
    moments, sample = open_statistic(
        X, n_jobs, statistic=statistic, missing=missing, weights=weights, halflife=halflife
    )
    with Runner(Scan(moments), n_jobs, progress, client) as runner:
        level, selection = choose_level(
            runner, scale, rule, request, cv, grid, random_state, sample
        )
        return thresholded_fit(runner, on, scale, rule, level, sample.names, selection)
