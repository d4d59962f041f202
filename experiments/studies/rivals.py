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
