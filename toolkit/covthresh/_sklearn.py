"""The estimators in scikit-learn's conventions."""

import math
from numbers import Integral
from typing import Any, Self

import numpy as np
import scipy.sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted, validate_data

from ._base.aliases import Array
from ._estimators.adaptive import adaptive_threshold
from ._estimators.universal import universal_threshold
from ._fit import Fit
from ._inputs.sample import Named, as_sample
from ._linalg.csr import require_dense_memory
from ._tuning.splits import MIN_PART


class _Thresholding(BaseEstimator):
    cv: Any
    positive_definite: bool

    def _estimate(self, X: Any, **settings: Any) -> Fit:
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the covariance of X, whose rows are samples. Only a splitter sees y."""
        if hasattr(X, "columns") or np.ma.is_masked(X):
            as_sample(X, allow_missing=self._allows_missing())  # its messages name the column
        X = self._validated(X, reset=True, ensure_min_samples=3)
        settings = self.get_params(deep=False)
        del settings["positive_definite"]
        if isinstance(self.cv, Integral):  # a small class of a discriminant analysis
            settings["cv"] = min(int(self.cv), max(2, X.shape[0] // MIN_PART))
        elif y is not None and hasattr(self.cv, "get_n_splits"):
            settings["cv"] = list(self.cv.split(X, y))
        require_dense_memory(X.shape[1])
        fit = self._estimate(Named(X, getattr(self, "feature_names_in_", None)), **settings)
        self.fit_ = fit.positive_definite() if self.positive_definite else fit
        self.covariance_ = self.fit_.toarray()
        if scipy.sparse.issparse(X):
            self.location_ = np.asarray(X.mean(axis=0)).ravel()
        else:
            self.location_ = np.nansum(X, axis=0) / np.maximum(1, (~np.isnan(X)).sum(axis=0))
        self._inverse: list[Array] = []
        return self

    def _allows_missing(self) -> bool:
        return getattr(self, "missing", None) == "pairwise"

    def _validated(self, X: Any, reset: bool, **checks: Any) -> Any:
        finite = "allow-nan" if reset and self._allows_missing() else True
        return validate_data(
            self,
            X,
            reset=reset,
            accept_sparse="csc",
            dtype=np.float64,
            ensure_all_finite=finite,
            **checks,
        )

    @property
    def precision_(self) -> Array:
        """The inverse of ``covariance_``, computed on first use."""
        check_is_fitted(self)
        if not self._inverse:
            require_dense_memory(len(self.covariance_), copies=4)
            # On the correlation scale, so that columns in small units are not taken for noise.
            deviations = np.sqrt(self.covariance_.diagonal())
            units = np.outer(*[np.where(deviations > 0, deviations, 1.0)] * 2)
            self._inverse.append(np.linalg.pinv(self.covariance_ / units, hermitian=True) / units)
        return self._inverse[0]

    def get_precision(self) -> Array:
        """``precision_``, under the name that scikit-learn's covariance estimators use."""
        return self.precision_

    def mahalanobis(self, X: Any) -> Array:
        """The squared Mahalanobis distance of each row of X from ``location_``."""
        check_is_fitted(self)
        X = self._validated(X, reset=False)
        centred = (X.toarray() if scipy.sparse.issparse(X) else X) - self.location_
        return np.vecdot(centred @ self.precision_, centred)

    def score(self, X: Any, y: Any = None) -> float:
        """The mean Gaussian log-likelihood of the rows of X; −∞ if the estimate is indefinite."""
        distances = self.mahalanobis(X)
        try:
            log_determinant = 2 * np.log(np.linalg.cholesky(self.covariance_).diagonal()).sum()
        except np.linalg.LinAlgError:
            return -math.inf
        constant = len(self.covariance_) * math.log(2 * math.pi)
        return float(-(distances.mean() + log_determinant + constant) / 2)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self._allows_missing()
        return tags


class AdaptiveThresholding(_Thresholding):
    """:func:`adaptive_threshold` as a scikit-learn covariance estimator.

    Parameters
    ----------
    delta, rule, cv, grid, random_state, missing, statistic, n_jobs
        As in :func:`adaptive_threshold`. A number of folds is lowered to suit few rows.
    positive_definite : bool, default True
        Repair the estimate, because its consumers invert it.

    Attributes
    ----------
    covariance_, precision_ : ndarray of shape (p, p)
        The second is computed on first use.
    location_ : ndarray of shape (p,)
    delta_ : float
    fit_ : Fit
        The sparse result.

    Examples
    --------
    >>> import covthresh as ct
    >>> X = ct.models.banded(30).sample(100, random_state=0)
    >>> ct.AdaptiveThresholding(delta=2).fit(X).mahalanobis(X).shape
    (100,)
    """

    def __init__(
        self,
        delta: Any = "cv",
        rule: Any = "adaptive_lasso",
        cv: Any = 5,
        grid: Any = None,
        random_state: Any = 0,
        *,
        positive_definite: bool = True,
        missing: str = "raise",
        statistic: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.delta, self.rule, self.missing, self.statistic = delta, rule, missing, statistic
        self.cv, self.grid, self.random_state = cv, grid, random_state
        self.positive_definite, self.n_jobs = positive_definite, n_jobs

    def _estimate(self, X: Any, **settings: Any) -> Fit:
        fit = adaptive_threshold(X, **settings)
        self.delta_ = fit.delta
        return fit


class UniversalThresholding(_Thresholding):
    """:func:`universal_threshold` as a scikit-learn covariance estimator.

    Parameters
    ----------
    threshold, rule, on, cv, grid, random_state, n_jobs
        As in :func:`universal_threshold`.
    positive_definite : bool, default True

    Attributes
    ----------
    covariance_, precision_, location_, fit_
        As in :class:`AdaptiveThresholding`.
    threshold_ : float

    Examples
    --------
    >>> import covthresh as ct
    >>> X = ct.models.banded(30).sample(100, random_state=0)
    >>> ct.UniversalThresholding(0.3, on="correlation").fit(X).covariance_.shape
    (30, 30)
    """

    def __init__(
        self,
        threshold: Any = "cv",
        rule: Any = "adaptive_lasso",
        on: str = "covariance",
        cv: Any = 5,
        grid: Any = None,
        random_state: Any = 0,
        *,
        positive_definite: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.threshold, self.rule, self.on = threshold, rule, on
        self.cv, self.grid, self.random_state = cv, grid, random_state
        self.positive_definite, self.n_jobs = positive_definite, n_jobs

    def _estimate(self, X: Any, **settings: Any) -> Fit:
        fit = universal_threshold(X, **settings)
        self.threshold_ = fit.threshold
        return fit
