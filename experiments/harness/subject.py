"""The estimator that probes and checks examine: the library's, or one broken on purpose."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import covthresh as ct

FAULTS = {
    "constant-theta": "θ̂ is 1 for every pair",
    "half-threshold": "every threshold is half of what δ asks for",
    "double-threshold": "every threshold is twice what δ asks for",
    "no-threshold": "nothing is thresholded",
    "few-rows": "only the first 100 rows are used",
}
_FACTORS = {"half-threshold": 0.5, "double-threshold": 2.0, "no-threshold": 0.0}


def as_dense(estimate: Any) -> np.ndarray:
    """A fit, or a dense or sparse matrix."""
    return estimate.toarray() if hasattr(estimate, "toarray") else np.asarray(estimate, float)


def _constant_theta(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sigma = (left - left.mean(axis=0)).T @ right / (len(left) - 1)
    return sigma, np.full_like(sigma, len(left) ** -0.5)


@dataclass(frozen=True)
class Subject:
    rule: ct.rules.Rule = ct.rules.AdaptiveLasso()  # noqa: RUF009  (rules are immutable)
    fault: str | None = None

    def fit(self, X: np.ndarray, delta: float | str = 2.0) -> ct.Fit:
        statistic = _constant_theta if self.fault == "constant-theta" else None
        X = X[:100] if self.fault == "few-rows" else X
        if self.fault in _FACTORS:
            chosen = ct.adaptive_threshold(X, delta, self.rule).delta if delta == "cv" else delta
            delta = _FACTORS[self.fault] * float(chosen or 0)
        return ct.adaptive_threshold(X, delta, self.rule, statistic=statistic)

    def moments(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sigma, theta = ct.sample_moments(X)
        return sigma, np.ones_like(theta) if self.fault == "constant-theta" else theta
