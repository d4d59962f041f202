"""What a simulation's metrics take for the truth."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._linalg.csr import as_csr, to_correlation, with_data

_ROUNDING = 1e-12  # of a correlation


def truth_of(model: Any, truth: Any) -> Any:
    """``truth`` is None, "covariance", "correlation", or a function of the model."""
    if callable(truth):
        return truth(model)
    if not hasattr(model, "covariance"):
        raise TypeError(f"The model {model.name} has no covariance, so truth= must be a function.")
    return correlation_of(model) if truth == "correlation" else model.covariance


def has_two_groups(model: Any) -> bool:
    return hasattr(model, "first") and hasattr(model, "second")


def correlation_of(model: Any) -> csr_array:
    """The model's correlation matrix; or for two groups, the first less the second."""
    if has_two_groups(model):
        difference = correlation_of(model.first) - correlation_of(model.second)
        is_real = np.abs(difference.data) > _ROUNDING
        return with_data(difference, np.where(is_real, difference.data, 0.0))
    covariance = as_csr(model, "The model's covariance")
    if not (covariance.diagonal() > 0).all():
        raise ValueError(
            f'truth="correlation" needs positive variances, which the model {model.name} lacks. '
            "Pass a function of the model as truth=."
        )
    return to_correlation(covariance)
