"""An estimate against the truth. Its measures share one validation and one subtraction."""

import math
from functools import cached_property
from typing import Any

from scipy.sparse import block_array, csr_array

from ._kernels import losses as kernels
from ._matrices import as_csr
from ._spectrum import spectral_radius


class Comparison:
    def __init__(self, estimate: Any, truth: Any) -> None:
        self.estimate, self.truth = as_csr(estimate, "estimate"), as_csr(truth, "truth")
        if self.estimate.shape != self.truth.shape:
            raise ValueError(
                f"estimate has shape {self.estimate.shape}, but truth has {self.truth.shape}."
            )

    @cached_property
    def _error(self) -> csr_array:
        return self.estimate - self.truth

    def spectral(self) -> float:
        error = self._error
        if not kernels.is_symmetric(error.indptr, error.indices, error.data):
            # This symmetric matrix has the singular values as eigenvalues.
            error = block_array([[None, error], [error.T, None]], format="csr")
        return spectral_radius(error)

    def l1(self) -> float:
        error = self._error
        return float(kernels.largest_column_sum(error.indices, error.data, error.shape[1]))

    def frobenius(self) -> float:
        return float(kernels.euclidean_norm(self._error.data))

    def rates(self, diagonal: bool = False) -> tuple[float, float]:
        """TPR and FPR."""
        first, second = self.estimate, self.truth
        both, found, true = kernels.support_counts(
            first.indptr, first.indices, second.indptr, second.indices, diagonal
        )
        p = first.shape[0]
        zeros = (p * p if diagonal else p * (p - 1)) - true
        return (
            float(both / true) if true else math.nan,
            float((found - both) / zeros) if zeros else math.nan,
        )

    def tpr(self) -> float:
        return self.rates()[0]

    def fpr(self) -> float:
        return self.rates()[1]
