"""The estimators that a new one is set against. Each maps X to a :class:`covthresh.Estimate`."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from scipy import sparse

from ._base.aliases import Array, Names, RandomState, Splits, TableLike
from ._base.memory import require_memory
from ._engine.tables.centring import centre_and_scale
from ._fit import Estimate, PlainFit
from ._inputs.arguments import check_count
from ._inputs.diagnostics.columns import check_columns
from ._inputs.study import checked_sample
from ._linalg.csr import as_covariance, require_dense_memory
from ._linalg.quadratic_inverse import shrunk_eigenvalues
from ._tuning.splits import make_splits
from ._tuning.widths import Taper, band, best_width, root_of, trapezoid

__all__ = ["banding", "ledoit_wolf", "nonlinear", "sample", "tapering"]

_ROUNDING = 1e-12  # of the largest eigenvalue
_LEAST_EIGENVALUE = 1e-8  # likewise


def sample(X: TableLike) -> Estimate:
    """The sample covariance, with divisor n − 1. It is held as a low-rank part.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.baselines.sample([[0, 1], [1, 3], [2, 2]]).toarray().round(2)
    array([[1. , 0.5],
           [0.5, 1. ]])
    """
    centred, names = _centred(X)
    nothing = sparse.csr_array((len(centred),) * 2)
    root = _narrow(root_of(centred))
    return PlainFit(
        method="sample", residual=nothing, loadings=root, names=names, n_samples=centred.shape[1]
    )


def ledoit_wolf(X: TableLike) -> Estimate:
    """Linear shrinkage to a multiple of the identity (Ledoit and Wolf, 2004), as in scikit-learn.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.

    Returns
    -------
    Estimate
        With the identity's share as ``shrinkage``.

    References
    ----------
    Ledoit, O. and Wolf, M. (2004). A well-conditioned estimator for large-dimensional covariance
    matrices. *Journal of Multivariate Analysis* 88.

    Examples
    --------
    >>> import covthresh as ct
    >>> 0 < ct.baselines.ledoit_wolf(ct.models.banded(30).sample(50, 0)).shrinkage < 1
    True
    """
    centred, names = _centred(X)
    p, n = centred.shape
    share = _identity_share(centred / (np.abs(centred).max() or 1.0))
    return PlainFit(
        method="ledoit_wolf",
        residual=sparse.eye_array(p, format="csr") * (share * np.mean(centred**2)),
        loadings=_narrow(centred) * np.sqrt((1 - share) / n),
        shrinkage=share,
        names=names,
        n_samples=centred.shape[1],
    )


def _identity_share(centred: Array) -> float:
    """min(b², d²) / d², with d² = ‖S − μI‖² and b² = Σₖ ‖xₖxₖᵀ − S‖² / n², for S = XXᵀ/n.

    ‖S‖ comes from the smaller of the two Gram matrices.
    """
    p, n = centred.shape
    gram = centred.T @ centred if n < p else centred @ centred.T
    squared_norm = np.vdot(gram, gram) / n**2
    squared_lengths = np.square(centred).sum(axis=0)
    distance = squared_norm - squared_lengths.mean() ** 2 / p
    noise = (np.mean(squared_lengths**2) - squared_norm) / n
    return float(np.clip(noise / distance, 0, 1)) if p > 1 and distance > 0 else 0.0


def nonlinear(X: TableLike) -> Estimate:
    """Quadratic-inverse shrinkage (Ledoit and Wolf, 2022) of the correlations. It is dense.

    On the covariances themselves it does far worse wherever the variances differ. No eigenvalue is
    left under 10⁻⁸ of the largest, so the estimate is definite on collinear columns too.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.

    Returns
    -------
    Estimate

    References
    ----------
    Ledoit, O. and Wolf, M. (2022). Quadratic shrinkage for large covariance matrices. *Bernoulli*
    28.

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.baselines.nonlinear(ct.models.banded(60).sample(30, 0)).min_eigenvalue > 0
    True
    """
    centred, names = _centred(X)
    p, n = centred.shape
    root = root_of(centred)
    require_dense_memory(p, copies=8)
    deviations = np.linalg.norm(root, axis=1)
    standardised = root / np.where(deviations > 0, deviations, 1.0)[:, None]
    vectors, sizes, _ = np.linalg.svd(standardised, full_matrices=False)
    rank = min(n - 1, np.count_nonzero(sizes**2 > _ROUNDING * sizes[0] ** 2))
    shrunk, null = shrunk_eigenvalues(sizes[:rank] ** 2, n - 1, int((deviations > 0).sum()))
    # Collinear columns leave eigenvalues of next to nothing, which rounding would make negative.
    least = _LEAST_EIGENVALUE * sizes[0] ** 2
    shrunk = np.maximum(shrunk, least)
    null = max(null, least)
    vectors = vectors[:, :rank] * deviations[:, None]
    matrix = vectors * (shrunk - null) @ vectors.T + np.diag(null * deviations**2)
    residual = as_covariance(matrix, "The estimate")
    return PlainFit(
        method="nonlinear",
        residual=residual,
        loadings=np.empty((p, 0)),
        names=names,
        n_samples=centred.shape[1],
    )


def banding(
    X: TableLike, width: int | Literal["cv"] = "cv", cv: Splits = 5, random_state: RandomState = 0
) -> Estimate:
    """Keep σ̂ᵢⱼ where the distance of i from j is at most the width (Bickel and Levina, 2008).

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.
    width : int or "cv", default "cv"
        The width of the band, or ``"cv"`` to cross-validate it.
    cv : int, splitter or iterable, default 5
        The splits for cross-validation: a number of shuffled folds, a scikit-learn splitter, or
        pairs of (train, validation) row indices.
    random_state : int, Generator or None, default 0
        The seed that shuffles the rows when ``cv`` is a number.

    Returns
    -------
    Estimate
        With its ``width``.

    References
    ----------
    Bickel, P. and Levina, E. (2008). Regularized estimation of large covariance matrices. *Annals
    of Statistics* 36.

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.baselines.banding(ct.models.banded(30).sample(50, 0), width=1).n_pairs
    29
    """
    return _weighted_by_lag("banding", band, 1, X, width, cv, random_state)


def tapering(
    X: TableLike, width: int | Literal["cv"] = "cv", cv: Splits = 5, random_state: RandomState = 0
) -> Estimate:
    """Weight σ̂ᵢⱼ by a trapezoid (Cai, Zhang and Zhou, 2010).

    The weight is 1 up to half the width from the diagonal, and falls straight to 0 at the width.
    Cross-validation tries the even widths.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.
    width : int or "cv", default "cv"
        The width of the band, or ``"cv"`` to cross-validate it.
    cv : int, splitter or iterable, default 5
        The splits for cross-validation: a number of shuffled folds, a scikit-learn splitter, or
        pairs of (train, validation) row indices.
    random_state : int, Generator or None, default 0
        The seed that shuffles the rows when ``cv`` is a number.

    Returns
    -------
    Estimate
        With its ``width``.

    References
    ----------
    Cai, T., Zhang, C.-H. and Zhou, H. (2010). Optimal rates of convergence for covariance matrix
    estimation. *Annals of Statistics* 38.

    Examples
    --------
    >>> import covthresh as ct
    >>> ct.baselines.tapering(ct.models.banded(30).sample(50, 0), width=4).n_pairs
    84
    """
    return _weighted_by_lag("tapering", trapezoid, 2, X, width, cv, random_state)


def _centred(X: Any) -> tuple[Array, Names]:
    """The centred data, with a variable in each row, and the variables' names."""
    table = checked_sample(X, None)
    variables = centre_and_scale(table.values, 1)
    check_columns(variables.variances(table.values.shape[0] - 1), table)
    return variables.in_original_units(), table.names


def _narrow(root: Array) -> Array:
    """A root with the same RRᵀ, and no more columns than rows."""
    return np.asarray(np.linalg.qr(root.T, "r")).T if root.shape[1] > len(root) else root


def _weighted_by_lag(
    method: str, taper: Taper, step: int, X: Any, width: Any, cv: Any, random_state: RandomState
) -> Estimate:
    """σ̂ᵢⱼ times the taper at |i − j|. Cross-validation tries widths ``step`` apart."""
    centred, names = _centred(X)
    p, n = centred.shape
    root = root_of(centred)
    if isinstance(width, str) and width == "cv":
        splits = make_splits(cv, n, random_state)
        width = best_width(centred, taper, range(0, step * p, step), splits)
    width = check_count(width, 'width, unless "cv",', 0)
    weights = np.trim_zeros(taper(np.arange(p), width))
    require_memory(f"A band of width {width:,}", 80 * p * weights.size, "Give a smaller width.")
    lines = [w * np.vecdot(root[lag:], root[: p - lag]) for lag, w in enumerate(weights)]
    upper = sparse.diags_array(lines, offsets=range(weights.size), shape=(p, p), format="csr")
    residual = sparse.csr_array(upper + sparse.triu(upper, 1).T)
    return PlainFit(
        method=method,
        residual=residual,
        loadings=np.empty((p, 0)),
        width=width,
        names=names,
        n_samples=centred.shape[1],
    )
