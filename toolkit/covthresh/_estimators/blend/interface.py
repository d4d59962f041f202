"""The blend's public functions: from a table to standardised columns, and back."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from ..._base.aliases import Array, RandomState
from ..._base.messages import column_label, listing, warn
from ..._engine.protocol import Split
from ..._engine.running.blas import single_threaded_blas
from ..._engine.running.progress import progress_bar
from ..._engine.sources.dense import CentredSource
from ..._fit import BlendFit
from ..._inputs.checks import check_choice, check_execution
from ..._inputs.opening import check_range
from ..._inputs.sample import checked_sample
from ..._linalg.structured import Structured
from ..._tuning.leaks import warn_on_repeated_rows
from ..._tuning.splits import make_splits
from .collinear import harmless
from .recipe import Blender
from .variances import shrunk_variances

_STEPS = "tempering", "factors", "neighbours", "thresholding", "shrinkage", "floor", "variances"
_MAIN_FACTORS = 8
_FEW_ROWS = 6  # fewer cannot be split


def blend(
    X: Any,
    *,
    cv: Any = 5,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    client: Any = None,
) -> BlendFit:
    """An accurate, positive definite covariance matrix, with nothing to tune.

    On standardised columns, it mixes thresholded remainders of 0, 1, 3 and 8 factors with linear
    and nonlinear shrinkage, and puts a floor under the eigenvalues. Cross-validation chooses the
    levels, the weights and the floor. The variances then borrow from one another, as far as they
    look alike. This is our own construction, with no theorem behind it: docs/blend.md has the
    steps and their sources.

    Parameters
    ----------
    X : array-like of shape (n, p)
        As in :func:`adaptive_threshold`, with no gaps. A sparse table is made dense.
    cv : int, splitter or iterable, default 5
        As in :func:`adaptive_threshold`. A number of folds is lowered to suit few rows, and
        under six rows linear shrinkage is used alone.
    random_state, n_jobs, progress, client
        As in :func:`adaptive_threshold`. A cluster takes the passes over all pairs.

    Returns
    -------
    BlendFit
        Its correlations do not depend on the columns' units.

    Warns
    -----
    CovthreshWarning
        For repeated rows, and for a constant column, which gets the smallest other variance.

    Examples
    --------
    >>> import covthresh as ct
    >>> model = ct.models.banded(100)
    >>> X = model.sample(100, random_state=0)
    >>> fit, loss = ct.blend(X), ct.metrics.frobenius_loss
    >>> fit.min_eigenvalue > 0, loss(fit, model) < loss(ct.adaptive_threshold(X), model)
    (True, True)
    """
    return _blend(X, cv, random_state, n_jobs, progress, client, None)


def blend_without(
    X: Any, step: str, *, cv: Any = 5, random_state: RandomState = 0, n_jobs: int | None = None
) -> BlendFit:
    """:func:`blend` with one step left out, to measure what that step is worth.

    Parameters
    ----------
    X, cv, random_state, n_jobs
        As in :func:`blend`.
    step : {"tempering", "factors", "neighbours", "thresholding", "shrinkage", "floor", "variances"}
        Without ``"floor"``, the eigenvalues are raised just above 0, and none is mended.

    Returns
    -------
    BlendFit

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.blend_without(ct.datasets.srbct(subset=True)[0], "thresholding").n_pairs
    0
    """
    return _blend(X, cv, random_state, n_jobs, False, None, check_choice(step, "step", _STEPS))


def _blend(
    X: Any,
    cv: Any,
    random_state: RandomState,
    n_jobs: int | None,
    progress: bool | None,
    client: Any,
    without: str | None,
) -> BlendFit:
    check_execution(n_jobs, client)
    values, names, *_ = sample = checked_sample(X, None)
    source = CentredSource(values, n_jobs)
    check_range(source, sample)
    n, varying = source.n, source.variances > 0
    if not varying.any():
        raise ValueError("Every column of X is constant, so there is no covariance to estimate.")
    if not varying.all():
        labels = listing(column_label(index, names) for index in np.flatnonzero(~varying))
        warn(
            f"Constant columns get no pairs, and the smallest variance of the others: {labels}. An "
            "optimiser will take them for the safest, and pile into them, so drop them first."
        )
        source = source.subset(np.flatnonzero(varying))
    splits = _splits(cv, n, random_state)
    warn_on_repeated_rows(values, splits)
    data = source.data
    data *= np.sqrt(n - 1) / source.norm[:, None]

    with (
        single_threaded_blas(),
        progress_bar(progress, Blender.STEPS, "Blending", " steps") as advance,
    ):
        standardised, t, choices = Blender(data, splits, n_jobs, client, without).run(advance)
        factors = standardised.loadings[:, :_MAIN_FACTORS]
        explained = np.minimum(np.vecdot(factors, factors), 1.0)
        variances = (
            source.variances
            if without == "variances"
            else shrunk_variances(source.variances, data, explained)
        )
        if n - 1 > source.p:
            ratios = harmless(standardised.toarray(), variances / source.variances)
            variances = ratios * source.variances
    estimate = _among_constants(standardised.rescaled(np.sqrt(variances)), varying, variances.min())
    return BlendFit(
        residual=estimate.sparse,
        loadings=estimate.loadings,
        names=names,
        n_samples=n,
        _t=t,
        **choices,
    )


def _splits(cv: Any, n: int, random_state: RandomState) -> list[Split]:
    if not isinstance(cv, Integral) or int(cv) < 2:
        return make_splits(cv, n, random_state)
    return make_splits(min(int(cv), n // 2), n, random_state) if n >= _FEW_ROWS else []


def _among_constants(matrix: Structured, varying: Array, variance: float) -> Structured:
    if varying.all():
        return matrix
    place = sparse.eye_array(varying.size, format="csr")[:, varying]
    part = csr_array(place @ matrix.sparse @ place.T + sparse.diags_array(variance * ~varying))
    part.sort_indices()
    return Structured(part, place @ matrix.loadings)
