"""The estimator that checks examine: the library's, a broken one, or a researcher's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import sparse

from .._estimators.adaptive import adaptive_threshold
from .._estimators.unthresholded import sample_moments
from .._fit import Fit
from ..pickles import public_in
from ..rules import AdaptiveLasso, Rule

FAULTS = {
    "constant-theta": "θ̂ is 1 for every pair",
    "half-threshold": "every threshold is half of what δ asks for",
    "low-threshold": "every threshold is 8% under what δ asks for",
    "double-threshold": "every threshold is twice what δ asks for",
    "no-threshold": "nothing is thresholded",
    "few-rows": "only the first 100 rows are used",
    "cv-always-4": "cross-validation always returns δ = 4",
    "drop-signs": "every estimate loses its sign",
    "diagonal-only": "no pair is kept",
    "biased": "every entry is 5% too small",
}
_FACTORS = {
    "half-threshold": 0.5,
    "low-threshold": 0.92,
    "double-threshold": 2.0,
    "no-threshold": 0.0,
}
_DAMAGE: dict[str | None, Callable[[Any], Any]] = {
    "drop-signs": abs,
    "diagonal-only": lambda m: sparse.diags_array(m.diagonal(), format="csr"),
    "biased": lambda m: 0.95 * m,
}


def _constant_theta(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sigma = (left - left.mean(axis=0)).T @ right / (len(left) - 1)
    return sigma, np.full_like(sigma, len(left) ** -0.5)


@public_in("covthresh.checks")
@dataclass(frozen=True)
class Subject:
    """The estimator that a check examines, so that flags can replace it or break it.

    Attributes
    ----------
    rule : Rule
        The thresholding rule, from ``--rule``.
    fault : str or None
        A deliberate error, such as ``"half-threshold"``, from ``--fault`` or from a control.
    estimator : tuple or None
        The name and the function of a user's estimator, from ``--estimator``.

    Examples
    --------
    >>> import covthresh as ct
    >>> X = ct.models.banded(20).sample(100, random_state=0)
    >>> ct.checks.Subject(fault="half-threshold").estimate(X).delta
    1.0
    """

    rule: Rule = AdaptiveLasso()  # noqa: RUF009  (rules are immutable)
    fault: str | None = None
    estimator: tuple[str, Callable[[np.ndarray], Any]] | None = None  # a researcher's, by name

    @property
    def name(self) -> str:
        """What to call it in a claim."""
        return self.estimator[0] if self.estimator else "δ = 2"

    def estimate(self, X: np.ndarray) -> Any:
        """What the theorems are about: δ = 2, or the researcher's estimate in its place."""
        if self.estimator is None:
            return self.fit(X)
        name, function = self.estimator
        estimate = function(X.copy())
        if np.shape(estimate) != (X.shape[1],) * 2:
            raise ValueError(
                f"{name} must return a {X.shape[1]} × {X.shape[1]} matrix or a fit, but returned "
                f"{type(estimate).__name__} of shape {np.shape(estimate)}."
            )
        return estimate

    def fit(self, X: np.ndarray, delta: float | Literal["cv"] = 2.0) -> Fit:
        """The library's estimator, for claims that are about δ itself."""
        statistic = _constant_theta if self.fault == "constant-theta" else None
        if self.fault == "few-rows":
            X = X[:100]
        if self.fault == "cv-always-4" and delta == "cv":
            delta = 4.0
        if self.fault in _FACTORS:
            chosen = adaptive_threshold(X, delta, self.rule).delta if delta == "cv" else delta
            delta = _FACTORS[self.fault] * float(chosen or 0)
        fit = adaptive_threshold(X, delta, self.rule, statistic=statistic)
        damage = _DAMAGE.get(self.fault)
        return replace(fit, covariance=damage(fit.covariance)) if damage else fit

    def moments(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """σ̂ and θ̂, as dense matrices."""
        sigma, theta = sample_moments(X[:100] if self.fault == "few-rows" else X)
        if self.fault == "biased":
            return 0.95 * sigma, 0.95 * theta
        return sigma, np.ones_like(theta) if self.fault == "constant-theta" else theta
