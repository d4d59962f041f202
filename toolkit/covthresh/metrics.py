"""Losses and support recovery rates.

Each takes ``(estimate, truth)``: square matrices, dense or sparse, or a fit or a model. A fit
counts whole, with its low-rank part, and only Stein's loss and the deviance make a large matrix
dense. Where both have labels, their variables are matched by name.
"""

from __future__ import annotations

from typing import NamedTuple

from ._base.aliases import MatrixLike
from ._fit.by_name import compare_by_name
from ._linalg.sparse_inverse import warn_of_round_off

__all__ = [
    "SupportRates",
    "deviance",
    "frobenius_loss",
    "l1_loss",
    "max_loss",
    "spectral_loss",
    "stein_loss",
    "support_rates",
]


class SupportRates(NamedTuple):
    """The true and false positive rates; NaN where there is nothing to count."""

    tpr: float
    fpr: float


def spectral_loss(estimate: MatrixLike, truth: MatrixLike) -> float:
    """The largest singular value of the error.

    It comes from LAPACK up to 500 rows, and from Lanczos iteration beyond.

    Parameters
    ----------
    estimate, truth : matrix, Estimate or Model
        The two matrices to compare.

    Returns
    -------
    float

    Examples
    --------
    >>> spectral_loss([[1, 2], [2, 1]], [[1, 0], [0, 1]])
    2.0
    """
    return compare_by_name(estimate, truth).spectral()


def l1_loss(estimate: MatrixLike, truth: MatrixLike) -> float:
    """The largest absolute column sum of the error.

    Parameters
    ----------
    estimate, truth : matrix, Estimate or Model
        The two matrices to compare.

    Returns
    -------
    float

    Examples
    --------
    >>> l1_loss([[2, 2], [2, 1]], [[1, 0], [0, 1]])
    3.0
    """
    return compare_by_name(estimate, truth).l1()


def frobenius_loss(estimate: MatrixLike, truth: MatrixLike) -> float:
    """The square root of the sum of squared errors.

    Parameters
    ----------
    estimate, truth : matrix, Estimate or Model
        The two matrices to compare.

    Returns
    -------
    float

    Examples
    --------
    >>> frobenius_loss([[4, 0], [0, 5]], [[1, 0], [0, 1]])
    5.0
    """
    return compare_by_name(estimate, truth).frobenius()


def stein_loss(estimate: MatrixLike, truth: MatrixLike) -> float:
    """tr(Σ̂Σ⁻¹) − log det(Σ̂Σ⁻¹) − p; infinite if the estimate is not positive definite.

    Parameters
    ----------
    estimate, truth : matrix, Estimate or Model
        The two matrices to compare.

    Returns
    -------
    float

    References
    ----------
    James, W. and Stein, C. (1961). Estimation with quadratic loss. *Proceedings of the Fourth
    Berkeley Symposium* 1.

    Examples
    --------
    >>> identity = [[1, 0], [0, 1]]
    >>> round(stein_loss([[2, 0], [0, 1]], identity), 3), stein_loss([[1, 1], [1, 1]], identity)
    (0.307, inf)
    """
    return compare_by_name(estimate, truth).stein()


def support_rates(
    estimate: MatrixLike, truth: MatrixLike, *, diagonal: bool = False
) -> SupportRates:
    """The shares of nonzero entries, and of zero entries, that are estimated as nonzero.

    Parameters
    ----------
    estimate, truth : matrix, Estimate or Model
        The two matrices to compare.
    diagonal : bool, default False
        Count the diagonal too. The paper's Tables 3 and 4 do not.

    Returns
    -------
    SupportRates

    Examples
    --------
    >>> support_rates([[1, 1, 1], [1, 1, 0], [1, 0, 1]], [[1, 1, 0], [1, 1, 0], [0, 0, 1]])
    SupportRates(tpr=1.0, fpr=0.5)
    """
    rates = SupportRates(*compare_by_name(estimate, truth).rates(bool(diagonal)))
    warn_of_round_off(truth)
    return rates


def max_loss(estimate: MatrixLike, truth: MatrixLike) -> float:
    """The largest absolute error of any entry.

    Parameters
    ----------
    estimate, truth : matrix, Estimate or Model
        The two matrices to compare.

    Returns
    -------
    float

    Examples
    --------
    >>> max_loss([[4, 0], [0, 5]], [[1, 0], [0, 1]])
    4.0
    """
    return compare_by_name(estimate, truth).max()


def deviance(estimate: MatrixLike, truth: MatrixLike) -> float:
    """The Gaussian deviance for each variable, (log det Σ̂ + tr(Σ̂⁻¹Σ)) / p. Lower is better.

    Up to a constant, it is minus twice the mean log-likelihood of rows whose covariance is Σ. That
    may be singular, as a held-out sample covariance often is.

    Parameters
    ----------
    estimate, truth : matrix, Estimate or Model
        The two matrices to compare.

    Returns
    -------
    float
        Infinite if the estimate is not positive definite.

    Examples
    --------
    >>> deviance([[1, 0], [0, 1]], [[1, 1], [1, 1]])
    1.0
    """
    return compare_by_name(estimate, truth).deviance()
