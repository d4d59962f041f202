"""The blend's public functions: from a table to standardised columns, and back."""

from __future__ import annotations

from typing import Any, Literal, get_args

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ..._base.aliases import (
    Array,
    DaskClient,
    Missing,
    PerSample,
    RandomState,
    Splits,
    TableLike,
    Transform,
)
from ..._engine.running.blas import SingleThreadedBlas
from ..._engine.running.progress import progress_bar
from ..._fit import BlendFit
from ..._inputs.arguments import check_choice, check_execution
from ..._linalg.structured import Structured
from ..._tuning.leaks import warn_on_repeated_rows
from .collinear import harmless
from .copies import censored_columns
from .fold_choice import blend_splits, warn_of_a_lost_season
from .imputation import blended_with_gaps, raised_if_short, rounds_for
from .preparation import Prepared, prepare
from .recipe import STEPS, Blended, Blender
from .standardised import Standardised
from .variances import explained_shares, log_noise, shrunk_variances

Step = Literal[
    "tempering",
    "factors",
    "neighbours",
    "thresholding",
    "shrinkage",
    "floor",
    "mending",
    "variances",
    "lift",
]


def blend(
    X: TableLike,
    *,
    cv: Splits = 5,
    random_state: RandomState = 0,
    series: bool | None = None,
    missing: Missing = "raise",
    transform: Transform | None = None,
    weights: PerSample | None = None,
    halflife: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: DaskClient | None = None,
) -> BlendFit:
    """An accurate, positive definite covariance matrix, with nothing to tune.

    On standardised columns, it mixes thresholded remainders of 0, 1, 3 and 8 factors with linear
    and nonlinear shrinkage, and puts a floor under the eigenvalues. Cross-validation chooses the
    levels, the weights and the floor. The variances then borrow from one another, as far as they
    look alike. This is our own construction, with no theorem behind it.

    Parameters
    ----------
    X : array-like of shape (n, p)
        A row for each sample. It may be an array, a frame, what :func:`read_table` returns, or a
        sparse matrix, which is made dense.
    cv : int, splitter or iterable, default 5
        The splits that make the blend's choices. A number of folds is lowered to suit few rows, and
        under six rows linear shrinkage is used alone. A splitter or a list of splits is used as it
        is. If the rows are labelled by dates, each row's fold depends on its date alone, so that
        the estimate moves little as a window rolls.
    random_state : int, Generator or None, default 0
        The seed that deals the rows into folds, and draws any gaps.
    series : bool, optional
        The rows are in time order, so the folds are runs of consecutive rows. By default that is
        so if the rows are seen to follow their neighbours.
    missing : {"raise", "pairwise"}, default "raise"
        With ``"pairwise"``, the gaps are drawn given the rest, and the blends of a few such tables
        are averaged. The choices that the fit reports are then the last one's.
    transform : {"rank", "counts", "clr"}, optional
        Change the table first: to ranks; to log1p of counts at one depth, with that depth
        regressed out; or to centred log ratios.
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
    BlendFit
        Its correlations do not depend on the columns' units.

    Warns
    -----
    CovthreshWarning
        For repeated rows, counts of uneven depth, a column with next to no values, and a constant
        column, which gets the smallest other variance.

    References
    ----------
    Fan, J., Liao, Y. and Mincheva, M. (2013). Large covariance estimation by thresholding principal
    orthogonal complements. *Journal of the Royal Statistical Society B* 75.

    Ledoit, O. and Wolf, M. (2022). Quadratic shrinkage for large covariance matrices. *Bernoulli*
    28.

    Schäfer, J. and Strimmer, K. (2005). A shrinkage approach to large-scale covariance matrix
    estimation and implications for functional genomics. *Statistical Applications in Genetics and
    Molecular Biology* 4.

    Baik, J. and Silverstein, J. (2006). Eigenvalues of large sample covariance matrices of spiked
    population models. *Journal of Multivariate Analysis* 97.

    Examples
    --------
    >>> import covthresh as ct
    >>> model = ct.models.banded(100)
    >>> X = model.sample(100, random_state=0)
    >>> fit, loss = ct.blend(X), ct.metrics.frobenius_loss
    >>> fit.min_eigenvalue > 0, loss(fit, model) < loss(ct.adaptive_threshold(X), model)
    (True, True)
    """
    check_execution(n_jobs, client)
    table = prepare(X, n_jobs, missing, transform, weights, halflife)
    return _blend(table, cv, series, random_state, n_jobs, progress, client, None)


def blend_without(
    X: TableLike,
    step: Step,
    *,
    cv: Splits = 5,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
) -> BlendFit:
    """:func:`blend` with one step left out, to measure what that step is worth.

    Parameters
    ----------
    X : array-like of shape (n, p)
        A row for each sample, and at least three of them. It may be an array, a frame, a sparse
        matrix or what :func:`covthresh.read_table` returns. It is never changed.
    step : str
        "tempering", "factors", "neighbours", "thresholding", "shrinkage", "floor", "mending",
        "variances" or "lift". Without the floor, the eigenvalues are raised just above 0, and none
        is mended. Without it or the variances' step, there is no lift.
    cv : int, splitter or iterable, default 5
        The splits that make the blend's choices: a number of folds, which is lowered to suit few
        rows, a scikit-learn splitter, or pairs of (train, validation) row indices.
    random_state : int, Generator or None, default 0
        The seed that deals the rows into folds, and draws any gaps.
    n_jobs : int, optional
        The number of threads, which is all usable cores by default. The result does not depend on
        it.

    Returns
    -------
    BlendFit

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.blend_without(ct.datasets.srbct(subset=True)[0], "thresholding").n_pairs
    0
    """
    check_choice(step, "step", get_args(Step))
    check_execution(n_jobs)
    return _blend(prepare(X, n_jobs), cv, None, random_state, n_jobs, False, None, step)


def _blend(
    table: Prepared,
    cv: Any,
    series: bool | None,
    random_state: RandomState,
    n_jobs: int | None,
    progress: bool | None,
    client: Any,
    without: str | None,
) -> BlendFit:
    """Split the rows, blend the correlations, pool the variances, and restore the units."""
    data = table.data
    variances = table.variances
    has_gaps = table.counts is not None
    size = data.size(data.all_rows)
    splits, folds = blend_splits(table.sample, size, table.labels, cv, series, random_state)
    warn_on_repeated_rows(table.sample.values, splits)
    is_censored = censored_columns(table.sample.values)[table.used]
    n_blends = 1 + rounds_for(variances.size) if has_gaps else 1
    steps = STEPS * n_blends
    with SingleThreadedBlas(), progress_bar(progress, steps, "Blending", " steps") as advance:

        def blend_complete(data: Standardised, variances: Array | None) -> Blended:
            blender = Blender(data, splits, n_jobs, client, without, is_censored)
            return blender.run(variances, advance)

        if has_gaps:
            rng = np.random.default_rng(random_state)  # type: ignore[arg-type]
            blended, data, variances = blended_with_gaps(data, variances, blend_complete, rng)
        else:
            blended = blend_complete(data, variances)
        if without != "variances":
            variances = _pooled(variances, blended, data, table.counts)
    if folds == "runs" and series is None:
        warn_of_a_lost_season(data, blended.matrix, table.sample.taking(np.flatnonzero(table.used)))
    estimate = _among_the_rest(blended.matrix.rescaled(np.sqrt(variances)), variances, table)
    return BlendFit(
        residual=estimate.sparse,
        loadings=estimate.loadings,
        names=table.sample.names,
        n_samples=data.all_rows.size,
        _t=blended.t,
        weights=blended.weights,
        levels=blended.levels,
        floor=blended.floor,
        n_mended=blended.n_mended,
        folds=folds,
    )


def _pooled(variances: Array, blended: Blended, data: Standardised, counts: Array | None) -> Array:
    """The variances once they have borrowed from one another."""
    u = data.u(data.all_rows)
    n = u.sum()
    noise = log_noise(data.values, u, explained_shares(blended.matrix))
    noise = noise if counts is None else noise * n / counts
    pooled = blended.variance_rule(variances, shrunk_variances(variances, noise))
    if blended.copies is not None:  # a copy's variance must move with its original's
        pooled = variances * (pooled / variances)[blended.copies.originals(variances.size)]
    if n - 1 > variances.size:
        pooled = variances * harmless(blended.matrix.toarray(), pooled / variances)
    return pooled if counts is None else raised_if_short(pooled, counts, n)


def _among_the_rest(matrix: Structured, variances: Array, table: Prepared) -> Structured:
    """Put the unused columns back, with no pairs.

    A constant column gets the smallest variance, and one with no history the largest.
    """
    if table.used.all():
        return matrix
    place = sparse.eye_array(table.used.size, format="csr")[:, table.used]
    others = np.where(table.unknown, variances.max(), variances.min()) * ~table.used
    part = csr_array(place @ matrix.sparse @ place.T + sparse.diags_array(others))
    part.sort_indices()
    return Structured(part, place @ matrix.loadings)
