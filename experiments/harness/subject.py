"""Any estimate as a matrix, for the probes that examine a ``Subject``."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from covthresh.checks import FAULTS, Subject

__all__ = ["FAULTS", "Subject", "applied_delta", "as_dense", "as_sparse"]


def applied_delta(subject: Subject, delta: float) -> float:
    """The level that the subject applies when it is asked for this one. A fault may change it."""
    with warnings.catch_warnings(action="ignore"):  # that so few rows can keep no pair
        return float(subject.fit(np.eye(4), delta).delta or 0)


def as_dense(estimate: Any) -> np.ndarray:
    """A fit, or a dense or sparse matrix."""
    return estimate.toarray() if hasattr(estimate, "toarray") else np.asarray(estimate, float)


def as_sparse(estimate: Any) -> sparse.csr_array:
    return sparse.csr_array(getattr(estimate, "covariance", estimate))
