""":mod:`covthresh.reference`, compiled: call these from Python, or from your own Numba code.

The names, arguments and defaults are the reference's, and results are dense arrays. From Python, a
matrix may also be sparse, a fit or a model. Each function works inside ``@numba.njit``, also under
``prange`` and ``cache=True``, and releases the GIL. It is compiled when it is first used. It runs
on one thread, except that the spectral loss of a large matrix uses LAPACK's.

A wrong shape, too few rows or a value that is not finite raises a ``ValueError``. Numba cannot pass
an exception out of a ``prange`` loop: that thread skips the rest of its turns, in silence. So fill
such a loop's output with NaN first, and check that none is left.

A function with ``cache=True`` keeps a copy of the thresholding rules that it uses, and Numba looks
only at the function's own file. After upgrading covthresh, delete the ``__pycache__`` beside it.

>>> import numba
>>> from covthresh import kernels
>>> @numba.njit
... def false_positives(rng):
...     estimate = kernels.adaptive_threshold(rng.standard_normal((100, 30)), delta=2.5)
...     return kernels.false_positive_rate(estimate, np.eye(30))
>>> false_positives(np.random.default_rng(0))
0.0
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base.aliases import Array, RuleName
from ._extensions.kernel_arguments import (
    as_level,
    as_levels,
    as_matrix,
    as_moments,
    as_rows,
    as_rule,
    check_levels,
    elementwise,
)
from ._kernels import norms, whole_risk, whole_table
from ._kernels.jit import jitable
from ._kernels.thresholding import ADAPTIVE_LASSO, HARD, SCAD, SOFT, BuiltIn

__all__ = [
    "adaptive_lasso",
    "adaptive_threshold",
    "cross_validation_risk",
    "false_positive_rate",
    "frobenius_loss",
    "hard",
    "l1_loss",
    "moments",
    "risk_curve",
    "sample_covariance",
    "scad",
    "soft",
    "spectral_loss",
    "thresholds",
    "true_positive_rate",
    "universal_threshold",
]

RuleLike = RuleName | Callable[..., Any]
Moments = Callable[[Array], tuple[Array, Array]]


# The sample's moments


@jitable
def sample_covariance(X: ArrayLike) -> Array:
    """σ̂ᵢⱼ = Σₖ ZₖᵢZₖⱼ / (n − 1), where Z is X less its column means.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.

    Returns
    -------
    ndarray of shape (p, p)

    Examples
    --------
    >>> sample_covariance([[0, 1], [1, 3], [2, 2]])
    array([[1. , 0.5],
           [0.5, 1. ]])
    """
    return whole_table.sample_covariance(as_matrix(X))


@jitable
def moments(X: ArrayLike) -> tuple[Array, Array]:
    """The sample covariance σ̂, and θ̂ᵢⱼ = Σₖ (ZₖᵢZₖⱼ − σ̂ᵢⱼ)² / n.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.

    Returns
    -------
    sigma, theta : ndarray of shape (p, p)

    Examples
    --------
    >>> sigma, theta = moments([[0, 1], [1, 3], [2, 2]])
    >>> float(sigma[0, 1]), round(float(theta[0, 1]), 12)
    (0.5, 0.25)
    """
    return whole_table.sigma_and_theta(as_matrix(X))


# The thresholding rules s_λ(z)


@jitable
def hard(z: ArrayLike, lam: ArrayLike) -> Any:
    """s_λ(z) = z if |z| > λ, and 0 otherwise.

    Parameters
    ----------
    z, lam : array-like
        The values and their thresholds, which broadcast together.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> hard([0.5, 1.0, -3.0], 1.0)
    array([ 0.,  0., -3.])
    """
    return elementwise(BuiltIn(HARD, 0.0), z, lam)


@jitable
def soft(z: ArrayLike, lam: ArrayLike) -> Any:
    """s_λ(z) = sign(z) (|z| − λ)₊.

    Parameters
    ----------
    z, lam : array-like
        The values and their thresholds, which broadcast together.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> soft([0.5, 1.0, -3.0], 1.0)
    array([ 0.,  0., -2.])
    """
    return elementwise(BuiltIn(SOFT, 0.0), z, lam)


@jitable
def scad(z: ArrayLike, lam: ArrayLike, a: float = 3.7) -> Any:
    """s_λ(z) is soft up to 2λ, then ((a − 1) z − sign(z) aλ) / (a − 2) up to aλ, and z beyond.

    Parameters
    ----------
    z, lam : array-like
        The values and their thresholds, which broadcast together.
    a : float, default 3.7
        Where shrinkage ends, in units of λ. It is above 2.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> scad([1.5, 2.5, 4.0], 1.0, a=3)
    array([0.5, 2. , 4. ])
    """
    if not 2 < a < math.inf:
        raise ValueError("SCAD needs a finite a > 2.")
    return elementwise(BuiltIn(SCAD, float(a)), z, lam)


@jitable
def adaptive_lasso(z: ArrayLike, lam: ArrayLike, eta: float = 4.0) -> Any:
    """s_λ(z) = z (1 − |λ / z|^η)₊.

    Parameters
    ----------
    z, lam : array-like
        The values and their thresholds, which broadcast together.
    eta : float, default 4
        At least 1. The rule is soft at 1, and nears hard as η grows.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> adaptive_lasso([0.5, 2.0], 1.0)
    array([0.   , 1.875])
    """
    if not 1 <= eta < math.inf:
        raise ValueError("The adaptive lasso needs a finite eta ≥ 1.")
    return elementwise(BuiltIn(ADAPTIVE_LASSO, float(eta)), z, lam)


# The estimators


@jitable
def thresholds(theta: ArrayLike, n: int, delta: float = 2.0) -> Array:
    """λᵢⱼ = δ √(θ̂ᵢⱼ log p / n), which is δ √(log p) standard errors of σ̂ᵢⱼ.

    Parameters
    ----------
    theta : array-like of shape (p, p)
        θ̂. The true θ gives the thresholds of the oracle estimator.
    n : int
        The number of samples.
    delta : float, default 2
        The level. At 2, the largest of p² null entries stays under its threshold as n and p grow.

    Returns
    -------
    ndarray of shape (p, p)

    Examples
    --------
    >>> thresholds(np.ones((100, 100)), n=50)[0, 1].round(3).item()
    0.607
    """
    matrix = as_matrix(theta)
    p = len(matrix)
    if matrix.shape[1] != p or not 2 <= n < math.inf:
        raise ValueError("theta must be a square matrix, and n must be at least 2.")
    check_levels(matrix.ravel())
    return as_level(delta) * np.sqrt(matrix * (math.log(p) / n))


@jitable
def adaptive_threshold(
    X: ArrayLike, delta: float = 2.0, rule: RuleLike = "adaptive_lasso"
) -> Array:
    """The paper's estimator: σ̂*ᵢⱼ = s_λᵢⱼ(σ̂ᵢⱼ) off the diagonal, with a λᵢⱼ for each entry.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.
    delta : float, default 2
        The level δ in :func:`thresholds`.
    rule : {"hard", "soft", "scad", "adaptive_lasso"} or callable, default "adaptive_lasso"
        The rule s, by name, or as a ``numba.njit`` function of two numbers, or a ``ct.rule``.

    Returns
    -------
    ndarray of shape (p, p)

    References
    ----------
    Cai, T. and Liu, W. (2011). Adaptive thresholding for sparse covariance matrix estimation.
    *Journal of the American Statistical Association* 106.

    Examples
    --------
    >>> adaptive_threshold([[0, 1], [1, 3], [2, 2]], delta=1, rule="soft").round(2)
    array([[1.  , 0.26],
           [0.26, 1.  ]])
    """
    return whole_table.adaptive_estimate(as_rule(rule), as_matrix(X), as_level(delta))


@jitable
def universal_threshold(X: ArrayLike, threshold: float, rule: RuleLike = "adaptive_lasso") -> Array:
    """The paper's rival: σ̂ᵘᵢⱼ = s_λ(σ̂ᵢⱼ) off the diagonal, with one threshold λ for all.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.
    threshold : float
        λ, in the units of the covariances.
    rule : {"hard", "soft", "scad", "adaptive_lasso"} or callable, default "adaptive_lasso"
        The rule s, by name, or as a ``numba.njit`` function of two numbers, or a ``ct.rule``.

    Returns
    -------
    ndarray of shape (p, p)

    Examples
    --------
    >>> universal_threshold([[0, 1], [1, 3], [2, 2]], 0.2, rule="soft")
    array([[1. , 0.3],
           [0.3, 1. ]])
    """
    return whole_table.universal_estimate(as_rule(rule), as_matrix(X), as_level(threshold))


# The choice of δ


@jitable
def cross_validation_risk(
    X: ArrayLike,
    delta: float,
    splits: Iterable[tuple[ArrayLike, ArrayLike]],
    rule: RuleLike = "adaptive_lasso",
    moments: Moments | None = None,
) -> float:
    """R̂(δ) = (1 / H) Σᵥ ‖Σ̂₁ᵛ*(δ) − Σ̂₂ᵛ‖²_F, over any H splits of the rows.

    For a whole grid, :func:`risk_curve` is far quicker.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.
    delta : float
        The level δ in :func:`thresholds`.
    splits : iterable of pairs
        The positions of each split's training rows, and those of its validation rows.
    rule, moments : optional
        As in :func:`risk_curve`.

    Returns
    -------
    float

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((40, 20))
    >>> splits = [(range(20), range(20, 40)), (range(20, 40), range(20))]
    >>> cross_validation_risk(X, 2, splits) < cross_validation_risk(X, 0, splits)
    True
    """
    table = as_matrix(X)
    grid = np.full(1, as_level(delta))
    total = 0.0
    n_splits = 0
    for train, validation in splits:
        first = as_rows(np.asarray(train), len(table))
        second = as_rows(np.asarray(validation), len(table))
        errors = whole_risk.split_errors(
            as_rule(rule), as_moments(moments), table, grid, first, second
        )
        total += float(errors[0])
        n_splits += 1
    if not n_splits:
        raise ValueError("splits must hold at least one split.")
    return total / n_splits


@jitable
def risk_curve(
    X: ArrayLike,
    grid: ArrayLike,
    fold_of: ArrayLike,
    rule: RuleLike = "adaptive_lasso",
    moments: Moments | None = None,
) -> Array:
    """The cross-validation risk R̂(δ) = (1 / H) Σᵥ ‖Σ̂₁ᵛ*(δ) − Σ̂₂ᵛ‖²_F, at every δ of a grid.

    Each of the H folds is held out in turn. Σ̂₂ᵛ is its sample covariance, and Σ̂₁ᵛ*(δ) is the
    estimate from the other rows.

    Parameters
    ----------
    X : array-like of shape (n, p)
        The table, with a row for each sample.
    grid : array-like of shape (levels,)
        The values of δ, in any order.
    fold_of : array-like of shape (n,)
        The number of each row's fold. A fold needs at least two rows.
    rule : {"hard", "soft", "scad", "adaptive_lasso"} or callable, default "adaptive_lasso"
        The rule s, as in :func:`adaptive_threshold`. It must be 0 wherever |z| ≤ λ.
    moments : callable, optional
        A ``numba.njit`` function ``f(X) -> (sigma, theta)``, in place of :func:`moments`. Its
        ``sigma`` is the target on the validation rows too, so X may hold gaps if it allows them.

    Returns
    -------
    ndarray of shape (levels,)

    References
    ----------
    Cai, T. and Liu, W. (2011). Adaptive thresholding for sparse covariance matrix estimation.
    *Journal of the American Statistical Association* 106.

    Examples
    --------
    >>> import covthresh as ct
    >>> X = ct.models.banded(30).sample(100, random_state=0)
    >>> grid = np.arange(41) / 10
    >>> float(grid[risk_curve(X, grid, np.arange(100) % 5).argmin()])
    1.6
    """
    return whole_risk.risk_by_folds(
        as_rule(rule), as_moments(moments), as_matrix(X), as_levels(grid), as_levels(fold_of)
    )


# The losses and the support recovery rates


@jitable
def spectral_loss(estimate: ArrayLike, truth: ArrayLike) -> float:
    """‖Σ̂ − Σ‖₂, the largest singular value of the error.

    Parameters
    ----------
    estimate, truth : array-like of shape (p, p)
        The two matrices to compare.

    Returns
    -------
    float

    Examples
    --------
    >>> spectral_loss([[1, 2], [2, 1]], np.eye(2))
    2.0
    """
    return norms.spectral(as_matrix(estimate), as_matrix(truth))


@jitable
def l1_loss(estimate: ArrayLike, truth: ArrayLike) -> float:
    """‖Σ̂ − Σ‖₁ = maxⱼ Σᵢ |σ̂ᵢⱼ − σᵢⱼ|, the largest absolute column sum of the error.

    Parameters
    ----------
    estimate, truth : array-like of shape (p, p)
        The two matrices to compare.

    Returns
    -------
    float

    Examples
    --------
    >>> l1_loss([[2, 2], [2, 1]], np.eye(2))
    3.0
    """
    return norms.l1(as_matrix(estimate), as_matrix(truth))


@jitable
def frobenius_loss(estimate: ArrayLike, truth: ArrayLike) -> float:
    """‖Σ̂ − Σ‖_F = √(Σᵢⱼ (σ̂ᵢⱼ − σᵢⱼ)²).

    Parameters
    ----------
    estimate, truth : array-like of shape (p, p)
        The two matrices to compare.

    Returns
    -------
    float

    Examples
    --------
    >>> frobenius_loss([[4, 0], [0, 5]], np.eye(2))
    5.0
    """
    return norms.frobenius(as_matrix(estimate), as_matrix(truth))


@jitable
def true_positive_rate(estimate: ArrayLike, truth: ArrayLike) -> float:
    """TPR = #{σ̂ᵢⱼ ≠ 0 and σᵢⱼ ≠ 0} / #{σᵢⱼ ≠ 0}, over i ≠ j.

    Parameters
    ----------
    estimate, truth : array-like of shape (p, p)
        The two matrices to compare.

    Returns
    -------
    float
        NaN if the truth is diagonal.

    Examples
    --------
    >>> true_positive_rate([[1, 1, 0], [1, 1, 0], [0, 0, 1]], [[1, 1, 1], [1, 1, 0], [1, 0, 1]])
    0.5
    """
    both, _, true = norms.count_supports(as_matrix(estimate), as_matrix(truth), False)
    return both / true if true else math.nan


@jitable
def false_positive_rate(estimate: ArrayLike, truth: ArrayLike) -> float:
    """FPR = #{σ̂ᵢⱼ ≠ 0 and σᵢⱼ = 0} / #{σᵢⱼ = 0}, over i ≠ j.

    Parameters
    ----------
    estimate, truth : array-like of shape (p, p)
        The two matrices to compare.

    Returns
    -------
    float
        NaN if the truth has no zero off the diagonal.

    Examples
    --------
    >>> false_positive_rate([[1, 1, 1], [1, 1, 0], [1, 0, 1]], [[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    0.5
    """
    matrix = as_matrix(truth)
    both, found, true = norms.count_supports(as_matrix(estimate), matrix, False)
    zeros = matrix.size - len(matrix) - true
    return (found - both) / zeros if zeros else math.nan
