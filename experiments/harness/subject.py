"""Any estimate as a matrix, for the probes that examine a ``Subject``."""

from typing import Any

import numpy as np
from scipy import sparse

from covthresh.checks import FAULTS, Subject

__all__ = ["FAULTS", "Subject", "as_dense", "as_sparse"]


def as_dense(estimate: Any) -> np.ndarray:
    """A fit, or a dense or sparse matrix."""
    return estimate.toarray() if hasattr(estimate, "toarray") else np.asarray(estimate, float)


def as_sparse(estimate: Any) -> sparse.csr_array:
    return sparse.csr_array(getattr(estimate, "covariance", estimate))
