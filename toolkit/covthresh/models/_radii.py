"""The radii s₀ of the paper's classes of sparse matrices."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.aliases import MatrixLike
from .._linalg.csr import as_csr, rescaled, with_data


def check_q(q: float) -> float:
    if not 0 <= q < 1:
        raise ValueError(f"q must satisfy 0 ≤ q < 1; got {q!r}.")
    return q


def _powers(covariance: Any, q: float) -> Any:
    matrix = as_csr(covariance, "covariance")
    return with_data(matrix, np.abs(matrix.data) ** check_q(q))


def uniform_radius(covariance: MatrixLike, q: float) -> float:
    """The smallest s₀ with Σ in U_q(s₀): maxᵢ Σⱼ |σᵢⱼ|^q, where 0⁰ = 0.

    Parameters
    ----------
    covariance : matrix, Fit or Model
        The true covariance matrix.
    q : float
        At least 0, and below 1.

    Returns
    -------
    float

    Examples
    --------
    >>> import covthresh as ct
    >>> uniform_radius(ct.models.banded(100), q=0)
    19.0
    """
    return float(_powers(covariance, q).sum(axis=1).max())


def weighted_radius(covariance: MatrixLike, q: float) -> float:
    """The smallest s₀ with Σ in U*_q(s₀): maxᵢ Σⱼ (σᵢᵢσⱼⱼ)^((1−q)/2) |σᵢⱼ|^q, where 0⁰ = 0.

    Parameters
    ----------
    covariance : matrix, Fit or Model
        The true covariance matrix.
    q : float
        At least 0, and below 1.

    Returns
    -------
    float

    Examples
    --------
    >>> weighted_radius([[4, 1], [1, 1]], q=0)
    6.0
    """
    matrix = as_csr(covariance, "covariance")
    powers = _powers(matrix, q)
    return float(rescaled(powers, matrix.diagonal() ** ((1 - q) / 2)).sum(axis=1).max())
