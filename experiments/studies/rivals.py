"""The estimators that ours are set against."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.covariance import oas

import covthresh as ct

RIVALS: dict[str, Callable[[np.ndarray], Any]] = {
    "sample": ct.baselines.sample,
    "Ledoit–Wolf": ct.baselines.ledoit_wolf,
    "OAS": lambda X: oas(X)[0],
    "nonlinear shrinkage": ct.baselines.nonlinear,
}


def mean_filled(estimator: Callable[[np.ndarray], Any], X: np.ndarray) -> Any:
    """What one does for an estimator that takes no gaps: fill them with the column's mean."""
    return estimator(np.where(np.isnan(X), np.nanmean(X, axis=0), X))
