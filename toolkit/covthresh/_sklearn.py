"""The estimators in scikit-learn's conventions."""

import math
from numbers import Integral
from typing import Any, Self

import numpy as np
import scipy.sparse
from sklearn.base import BaseEstimator
from sklearn.covariance import EmpiricalCovariance
from sklearn.utils.validation import check_is_fitted, validate_data

from ._base.aliases import Array
from ._base.messages import warn
from ._estimators.adaptive import adaptive_threshold
from ._estimators.blend import blend
from ._estimators.universal import universal_threshold
from ._fit import Estimate, Fit
from ._inputs.checks import check_choice
from ._inputs.containers import unwrapped
from ._inputs.sample import FILL_ADVICE, PAIRWISE_ADVICE, Named, as_sample
from ._linalg.csr import require_dense_memory
from ._tuning.splits import MIN_PART

_MIN_ROWS = 2  # a small class of a discriminant analysis


class _Covariance(BaseEstimator):
    cv: Any

    def _estimate(self, X: Named, **settings: Any) -> Estimate:
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the covariance of X, whose rows are samples. Only a splitter sees y."""
        values, names = unwrapped(X)
        if names or hasattr(X, "columns") or np.ma.is_masked(X):  # our messages name the column
            advice = PAIRWISE_ADVICE if hasattr(self, "missing") else FILL_ADVICE
            as_sample(Named(values, names, _MIN_ROWS), self._allows_missing(), advice)
        X = self._validated(X, reset=True, ensure_min_samples=_MIN_ROWS)
        settings = self.get_params(deep=False)
        if y is not None and hasattr(self.cv, "get_n_splits"):
            settings["cv"] = list(self.cv.split(X, y))
        require_dense_memory(X.shape[1])
        self.fit_ = self._estimate(Named(X, names, _MIN_ROWS), **settings)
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
        if not hasattr(X, "iloc") and not type(X).__module__.startswith("polars"):
            X = unwrapped(X)[0]  # scikit-learn checks the names of these two itself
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

    def error_norm(
        self, comp_cov: Any, norm: str = "frobenius", scaling: bool = True, squared: bool = True
    ) -> float:
        """The distance from ``covariance_`` to another matrix, as scikit-learn defines it.

        ``norm`` is "frobenius" or "spectral". With ``scaling``, its square is divided by p.
        """
        check_is_fitted(self)
        check_choice(norm, "norm", ("frobenius", "spectral"))
        other = comp_cov.toarray() if hasattr(comp_cov, "toarray") else comp_cov
        # That method reads nothing but ``covariance_``.
        return float(EmpiricalCovariance.error_norm(self, other, norm, scaling, squared))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self._allows_missing()
        return tags


class _Thresholding(_Covariance):
    _level: str  # the parameter that may be "cv"

    def _threshold(self, X: Named, **settings: Any) -> Fit:
        raise NotImplementedError

    def _fixed_level(self, X: Any) -> float:
        """The level that the theory would use."""
        raise NotImplementedError

    def _estimate(self, X: Named, **settings: Any) -> Estimate:
        repair, n = settings.pop("positive_definite"), X.values.shape[0]
        if isinstance(repair, str):
            check_choice(repair, "positive_definite, unless True or False,", ("fspd", "nearest"))
        if isinstance(self.cv, Integral):
            settings["cv"] = min(int(self.cv), max(2, n // MIN_PART))
            if (
                n < 2 * MIN_PART
                and isinstance(level := settings[self._level], str)
                and level == "cv"
            ):
                settings[self._level] = level = self._fixed_level(X.values)
                warn(f"{n} rows are too few to cross-validate, so {self._level} is {level:.3g}.")
        fit = self._threshold(X, **settings)
        setattr(self, f"{self._level}_", getattr(fit, self._level))
        return (
            fit.positive_definite(method="nearest" if repair == "nearest" else "fspd")
            if repair
            else fit
        )


class AdaptiveThresholding(_Thresholding):
    """:func:`adaptive_threshold` as a scikit-learn covariance estimator.

    Parameters
    ----------
    delta, rule, cv, grid, random_state, missing, statistic, n_jobs
        As in :func:`adaptive_threshold`. A number of folds is lowered to suit few rows, and
        under four rows δ is 2, with a warning.
    positive_definite : bool or "nearest", default True
        Repair the estimate, because its consumers invert it. True keeps the zeros, and
        ``"nearest"`` the variances: see :meth:`Estimate.positive_definite`.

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
        positive_definite: bool | str = True,
        missing: str = "raise",
        statistic: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        self.delta, self.rule, self.missing, self.statistic = delta, rule, missing, statistic
        self.cv, self.grid, self.random_state = cv, grid, random_state
        self.positive_definite, self.n_jobs = positive_definite, n_jobs

    _level = "delta"

    def _threshold(self, X: Named, **settings: Any) -> Fit:
        return adaptive_threshold(X, **settings)

    def _fixed_level(self, X: Any) -> float:
        return 2.0


class UniversalThresholding(_Thresholding):
    """:func:`universal_threshold` as a scikit-learn covariance estimator.

    Parameters
    ----------
    threshold, rule, on, cv, grid, random_state, n_jobs
        As in :func:`universal_threshold`.
    positive_definite : bool or "nearest", default True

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
        positive_definite: bool | str = True,
        n_jobs: int | None = None,
    ) -> None:
        self.threshold, self.rule, self.on = threshold, rule, on
        self.cv, self.grid, self.random_state = cv, grid, random_state
        self.positive_definite, self.n_jobs = positive_definite, n_jobs

    _level = "threshold"

    def _threshold(self, X: Named, **settings: Any) -> Fit:
        return universal_threshold(X, **settings)

    def _fixed_level(self, X: Any) -> float:
        n, p = X.shape
        values = X.toarray() if scipy.sparse.issparse(X) else X
        unit = values.var(axis=0, ddof=1).max() if self.on == "covariance" else 1.0
        return float(2 * unit * math.sqrt(math.log(p) / n))


class BlendedCovariance(_Covariance):
    """:func:`blend` as a scikit-learn covariance estimator.

    Parameters
    ----------
    cv, random_state, n_jobs
        As in :func:`blend`.

    Attributes
    ----------
    covariance_, precision_, location_
        As in :class:`AdaptiveThresholding`.
    fit_ : BlendFit

    Examples
    --------
    >>> import covthresh as ct
    >>> X = ct.models.banded(30).sample(100, random_state=0)
    >>> ct.BlendedCovariance().fit(X).precision_.shape
    (30, 30)
    """

    def __init__(self, cv: Any = 5, random_state: Any = 0, *, n_jobs: int | None = None) -> None:
        self.cv, self.random_state, self.n_jobs = cv, random_state, n_jobs

    def _estimate(self, X: Named, **settings: Any) -> Estimate:
        return blend(X, **settings)
