"""POET: principal components plus a thresholded remainder."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from .._base.aliases import Array, DaskClient, RuleName, TableLike
from .._engine.passes.assembly import sparse_estimate
from .._engine.passes.survivors import Threshold
from .._engine.runner import Runner
from .._engine.scales import Scale, Studentised
from .._engine.scan import Scan
from .._engine.statistics.paper import PaperStatistic
from .._engine.tables.centring import centre_and_scale
from .._engine.tables.choice import choose_table
from .._fit import PoetFit
from .._fit.edges import upper_entries
from .._inputs.arguments import check_count, check_execution, check_level
from .._inputs.diagnostics.columns import check_columns
from .._inputs.study import checked_sample
from .._linalg.spectrum import count_factors, is_definite
from .._linalg.structured import Structured
from ..rules import Hard, Rule, resolve

_ROUNDING = 1e-13  # relative to a column's norm, a residual this small is no residual
_STEP = 0.05  # between the levels tried, up to 1; above that, this share of the level
_MARGIN = 0.1
_FIRST_LISTED = 1.5


def poet(
    X: TableLike,
    n_factors: int | Literal["auto"],
    c: float | Literal["auto"] = 0.5,
    rule: RuleName | Rule = "soft",
    *,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
) -> PoetFit:
    """Estimate a covariance matrix that is low-rank plus sparse, as for asset returns.

    Keep K principal components of ZᵀZ/n. With residuals u, threshold uᵀu/n off the diagonal at
    c · sd(uᵢuⱼ) · (1/√p + √(log p / n)), without the 1/√p when K = 0 [1]_.

    Parameters
    ----------
    X : array-like of shape (n, p)
        A row for each sample, and at least three of them. It may be an array, a frame, a sparse
        matrix or what :func:`covthresh.read_table` returns. It is never changed.
    n_factors : int or "auto"
        K. With ``"auto"``, the K from 0 to 20 at which the ratio of consecutive eigenvalues is
        largest; their sum over log min(n, p) stands before the first.
    c : float or "auto", default 0.5
        The level. At 0.5, a tenth or more of pure noise survives, and on a real table the estimate
        is often indefinite; its summary then says so. ``"auto"`` is the least level from which it
        stays positive definite, in steps of 0.05, plus a margin of 0.1.
    rule : str or Rule, default "soft"
        The thresholding rule.
    n_jobs : int, optional
        The number of threads, which is all usable cores by default. The result does not depend on
        it.
    progress : bool, optional
        Whether to show a progress bar. By default one appears only for long work on a terminal.
    client : dask.distributed.Client, optional
        Run the passes over all pairs on this cluster, with the same result.

    Returns
    -------
    PoetFit

    References
    ----------
    .. [1] Fan, Liao and Mincheva (2013), principal orthogonal complement thresholding.

    Examples
    --------
    >>> import numpy as np, covthresh as ct
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 2)) @ rng.normal(size=(2, 300)) + rng.normal(size=(100, 300))
    >>> ct.poet(X, "auto").n_factors
    2
    """
    level = None if isinstance(c, str) and c == "auto" else check_level(c, "c", ', or "auto"')
    rule = resolve(rule)
    automatic = isinstance(n_factors, str) and n_factors == "auto"
    count = 0 if automatic else check_count(n_factors, 'n_factors, unless "auto",', 0)
    check_execution(n_jobs, client)
    sample = checked_sample(X, None)
    n, p = sample.values.shape
    variables = centre_and_scale(sample.values, n_jobs)
    check_columns(variables.variances(n - 1), sample)
    rank = min(n - 1, p)
    if count >= rank:
        raise ValueError(
            f"n_factors must be below {rank} for {n} rows and {p} columns, so that a residual is "
            f"left; got {count}."
        )
    centred = variables.in_original_units()
    norms = variables.norm * variables.scale
    del variables
    triangle: Any = np.linalg.qr(centred, "r")
    directions, singular_values, _ = np.linalg.svd(triangle.T, full_matrices=False)
    if automatic:
        count = count_factors(singular_values[:rank] ** 2, min(n, p))
    factors = math.sqrt(n) * directions[:, :count]
    loadings = centred @ factors / n
    centred -= loadings @ factors.T
    centred[np.linalg.norm(centred, axis=1) <= _ROUNDING * norms] = 0.0

    # The engine's standard error is sd/√n, so the published rate is multiplied by √n.
    scale = Studentised(math.sqrt(math.log(p)) + (math.sqrt(n / p) if count else 0.0))
    residuals = PaperStatistic(choose_table(centred.T, n_jobs, ddof=0))
    with Runner(Scan(residuals), n_jobs, progress, client) as runner:
        if level is None:
            level = least_definite_level(runner, scale, rule, loadings)
        residual, t, _ = sparse_estimate(runner, Threshold(scale, rule, level), "Raise c.")
    return PoetFit(
        loadings=loadings,
        factors=factors,
        residual=residual,
        c=level,
        rule=rule.name,
        names=sample.names,
        _t=t,
    )


def least_definite_level(runner: Runner[Scan], scale: Scale, rule: Rule, loadings: Array) -> float:
    """The least level from which the thresholded part plus the loadings' stays definite.

    Definiteness is not monotone in the level, so this walks down from one that keeps no pair.
    """
    varying = np.flatnonzero(runner.scan.statistic.variances + np.vecdot(loadings, loadings))
    least = None
    for level, residual in _falling_estimates(runner, scale, rule):
        if varying.size and not is_definite(
            Structured(residual, loadings).subset(varying).unit_free()
        ):
            break
        least = level
    if least is None:
        raise ValueError("No c gives a definite estimate, as the factors leave nothing. Use fewer.")
    return round(least + _MARGIN, 2)


def _falling_estimates(
    runner: Runner[Scan], scale: Scale, rule: Rule
) -> Iterator[tuple[float, csr_array]]:
    """Falling levels, each with its estimate. The pairs are listed anew only now and then."""

    def listed(level: float) -> tuple[Array, ...]:
        matrix, t, _ = sparse_estimate(runner, Threshold(scale, Hard(), level), "Give c a value.")
        return *upper_entries(matrix), np.abs(t)

    listed_from = _FIRST_LISTED
    rows, columns, sigma, t = listed(listed_from)
    top = max(listed_from, t[np.isfinite(t)].max(initial=0) / scale.cutoff(1.0))
    above_one = (1 + _STEP) ** np.arange(np.ceil(np.log(top) / np.log1p(_STEP)), 0, -1)
    diagonal = sparse.diags_array(runner.scan.statistic.variances)
    for level in [*above_one, *np.linspace(1, 0, round(1 / _STEP) + 1)]:
        if level < listed_from:
            listed_from = 0.8 * level
            rows, columns, sigma, t = listed(listed_from)
        values = rule(sigma, scale.cutoff(level) * np.abs(sigma) / t)
        upper = csr_array((values, (rows, columns)), shape=diagonal.shape)
        yield float(level), csr_array(upper + upper.T + diagonal)
