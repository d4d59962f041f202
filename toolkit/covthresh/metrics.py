"""Losses and support recovery rates.

Each takes ``(estimate, truth)``: square matrices, dense or sparse, or a fit or a model. A large
sparse matrix is never made dense.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import block_array, csr_array

from ._kernels import losses as kernels
from ._matrices import as_csr
from ._spectrum import spectral_radius

__all__ = ["SupportRates", "frobenius_loss", "l1_loss", "spectral_loss", "support_rates"]


class SupportRates(NamedTuple):
    """The true and false positive rates; NaN where there is nothing to count."""

    tpr: float
    fpr: float


def _matrices(estimate: Any, truth: Any) -> tuple[csr_array, csr_array]:
    first, second = as_csr(estimate, "estimate"), as_csr(truth, "truth")
    if first.shape != second.shape:
        raise ValueError(f"estimate has shape {first.shape}, but truth has {second.shape}.")
    return first, second


def _error(estimate: Any, truth: Any) -> csr_array:
    first, second = _matrices(estimate, truth)
    return first - second


def spectral_loss(estimate: Any, truth: Any) -> float:
    """The largest singular value of the error.

    It comes from LAPACK up to 500 rows, and from Lanczos iteration beyond.

    Parameters
    ----------
    estimate, truth : matrix, Fit or Model

    Returns
    -------
    float

    Examples
    --------
    >>> spectral_loss([[1, 2], [2, 1]], [[1, 0], [0, 1]])
    2.0
    """
    error = _error(estimate, truth)
    if (error != error.T).nnz:  # this symmetric matrix has the singular values as eigenvalues
        error = block_array([[None, error], [error.T, None]], format="csr")
    return spectral_radius(error)


def l1_loss(estimate: Any, truth: Any) -> float:
    """The largest absolute column sum of the error.

    Parameters
    ----------
    estimate, truth : matrix, Fit or Model

    Returns
    -------
    float

    Examples
    --------
    >>> l1_loss([[2, 2], [2, 1]], [[1, 0], [0, 1]])
    3.0
    """
    error = _error(estimate, truth)
    return float(
        kernels.largest_column_sum(error.indices.astype(np.int64), error.data, error.shape[1])
    )


def frobenius_loss(estimate: Any, truth: Any) -> float:
    """The square root of the sum of squared errors.

    Parameters
    ----------
    estimate, truth : matrix, Fit or Model

    Returns
    -------
    float

    Examples
    --------
    >>> frobenius_loss([[4, 0], [0, 5]], [[1, 0], [0, 1]])
    5.0
    """
    return float(kernels.euclidean_norm(_error(estimate, truth).data))


def support_rates(estimate: Any, truth: Any, *, diagonal: bool = False) -> SupportRates:
    """The shares of nonzero entries, and of zero entries, that are estimated as nonzero.

    Parameters
    ----------
    estimate, truth : matrix, Fit or Model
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
    first, second = _matrices(estimate, truth)
    patterns = (array.astype(np.int64) for m in (first, second) for array in (m.indptr, m.indices))
    both, found, true = map(int, kernels.support_counts(*patterns, bool(diagonal)))  # type: ignore[call-arg]
    p = first.shape[0]
    zeros = (p * p if diagonal else p * (p - 1)) - true
    return SupportRates(
        both / true if true else math.nan, (found - both) / zeros if zeros else math.nan
    )
