"""The paper's estimators as classes."""

from __future__ import annotations

import math
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Missing, RandomState, Risk, RuleName, Splits, UniversalScale
from .._base.arrays import densified
from .._base.messages import warn
from .._engine.statistics.user_written import Statistic
from .._estimators.adaptive import adaptive_threshold
from .._estimators.universal import universal_threshold
from .._fit import Estimate, Fit
from .._inputs.arguments import check_choice
from .._inputs.tables.sample import Named
from .._tuning.levels import Selector
from .._tuning.splits import MIN_PART
from ..pickles import public_in
from ..rules import Rule
from .base import Covariance


class _Thresholding(Covariance):
    _level: str  # the parameter that may be "cv"
    risk = "covariance"  # also in pickles from before there was a choice

    def _threshold(self, X: Named, **settings: Any) -> Fit:
        raise NotImplementedError

    def _fixed_level(self, X: Any) -> float:
        """The level that the theory would use."""
        raise NotImplementedError

    def _estimate(self, X: Named, **settings: Any) -> Estimate:
        """Threshold and repair. scikit-learn expects a fit on few rows, so the folds give way."""
        repair = settings.pop("positive_definite")
        weights = settings["weights"]
        n = X.values.shape[0] if weights is None else np.count_nonzero(weights)
        if isinstance(repair, str):
            check_choice(repair, "positive_definite, unless True or False,", ("fspd", "nearest"))
        if isinstance(self.cv, Integral):
            settings["cv"] = min(int(self.cv), max(2, n // MIN_PART))
            level = settings[self._level]
            if n < 2 * MIN_PART and isinstance(level, str) and level == "cv":
                level = self._fixed_level(X.values)
                settings[self._level] = level
                warn(f"{n} rows are too few to cross-validate, so {self._level} is {level:.3g}.")
        fit = self._threshold(X, **settings)
        setattr(self, f"{self._level}_", getattr(fit, self._level))
        if not repair:
            return fit
        return fit.positive_definite(method="nearest" if repair == "nearest" else "fspd")


@public_in("covthresh")
class AdaptiveThresholding(_Thresholding):
    """:func:`adaptive_threshold` as a scikit-learn covariance estimator.

    Parameters
    ----------
    delta : float, "cv", "qiu" or callable, default "cv"
        The level δ, which multiplies every threshold: a number, cross-validation, or a selector
        from :mod:`covthresh.selectors`.
    rule : str or Rule, default "adaptive_lasso"
        How an entry above its threshold is shrunk: ``"hard"``, ``"soft"``, ``"scad"``,
        ``"adaptive_lasso"``, or an object from :mod:`covthresh.rules`.
    cv : int, splitter or iterable, default 5
        The splits for cross-validation: a number of shuffled folds, a scikit-learn splitter, or
        pairs of (train, validation) row indices. A number is lowered to suit few rows. Under four
        rows a fixed level is used, with a warning.
    grid : array-like, optional
        The levels that cross-validation tries. By default δ runs from 0 to 4 in steps of 0.1, and a
        universal threshold has 201 levels up to the largest statistic.
    random_state : int, Generator or None, default 0
        The seed that shuffles the rows when ``cv`` is a number.
    positive_definite : bool or "nearest", default True
        Repair the estimate, because its consumers invert it. True keeps the zeros, and
        ``"nearest"`` the variances: see :meth:`Estimate.positive_definite`.
    risk : {"covariance", "correlation"}, default "covariance"
        What cross-validation scores. The first is the paper's. The second takes each pair in units
        of its two standard deviations, which suits columns in mixed units.
    missing : {"raise", "pairwise"}, default "raise"
        What to do with NaN. With ``"pairwise"``, each pair uses the rows where both its columns are
        observed. The variances come from whole columns.
    statistic : callable, optional
        Your own estimate and standard error, in place of σ̂ and √(θ̂/n): see
        :func:`covthresh.statistic`. It gives the diagonal too.
    halflife : float, optional
        Weights that halve every so many rows, going back from the last.
    n_jobs : int, optional
        The number of threads, which is all usable cores by default. The result does not depend on
        it.

    Attributes
    ----------
    covariance_, precision_ : ndarray of shape (p, p)
        The second is computed on first use.
    location_ : ndarray of shape (p,)
        The columns' means.
    delta_ : float
        The level that was used.
    fit_ : Fit
        The sparse result.

    References
    ----------
    Cai, T. and Liu, W. (2011). Adaptive thresholding for sparse covariance matrix estimation.
    *Journal of the American Statistical Association* 106.

    Examples
    --------
    >>> import covthresh as ct
    >>> X = ct.models.banded(30).sample(100, random_state=0)
    >>> ct.AdaptiveThresholding(delta=2).fit(X).mahalanobis(X).shape
    (100,)
    """

    def __init__(
        self,
        delta: float | Literal["cv", "qiu"] | Selector = "cv",
        rule: RuleName | Rule = "adaptive_lasso",
        cv: Splits = 5,
        grid: ArrayLike | None = None,
        random_state: RandomState = 0,
        *,
        positive_definite: bool | Literal["fspd", "nearest"] = True,
        risk: Risk = "covariance",
        missing: Missing = "raise",
        statistic: Statistic | None = None,
        halflife: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.delta = delta
        self.rule = rule
        self.risk = risk
        self.missing = missing
        self.statistic = statistic
        self.cv = cv
        self.grid = grid
        self.random_state = random_state
        self.positive_definite = positive_definite
        self.halflife = halflife
        self.n_jobs = n_jobs

    _level = "delta"

    def _threshold(self, X: Named, **settings: Any) -> Fit:
        return adaptive_threshold(X, **settings)

    def _fixed_level(self, X: Any) -> float:
        return 2.0


@public_in("covthresh")
class UniversalThresholding(_Thresholding):
    """:func:`universal_threshold` as a scikit-learn covariance estimator.

    Parameters
    ----------
    threshold : float or "cv", default "cv"
        The one level λ for all pairs, on the scale of ``on``.
    rule : str or Rule, default "adaptive_lasso"
        How an entry above its threshold is shrunk: ``"hard"``, ``"soft"``, ``"scad"``,
        ``"adaptive_lasso"``, or an object from :mod:`covthresh.rules`.
    on : {"covariance", "correlation", "fisher_z"}, default "covariance"
        What is thresholded: σ̂, r̂ or atanh r̂.
    cv : int, splitter or iterable, default 5
        The splits for cross-validation: a number of shuffled folds, a scikit-learn splitter, or
        pairs of (train, validation) row indices. A number is lowered to suit few rows. Under four
        rows a fixed level is used, with a warning.
    grid : array-like, optional
        The levels that cross-validation tries. By default δ runs from 0 to 4 in steps of 0.1, and a
        universal threshold has 201 levels up to the largest statistic.
    random_state : int, Generator or None, default 0
        The seed that shuffles the rows when ``cv`` is a number.
    positive_definite : bool or "nearest", default True
        Repair the estimate. True keeps its zeros, and ``"nearest"`` its variances.
    risk : {"covariance", "correlation"}, default "covariance"
        What cross-validation scores. The first is the paper's. The second takes each pair in units
        of its two standard deviations, which suits columns in mixed units.
    missing : {"raise", "pairwise"}, default "raise"
        What to do with NaN. With ``"pairwise"``, each pair uses the rows where both its columns are
        observed. The variances come from whole columns.
    statistic : callable, optional
        Your own estimate and standard error, in place of σ̂ and √(θ̂/n): see
        :func:`covthresh.statistic`. It gives the diagonal too.
    n_jobs : int, optional
        The number of threads, which is all usable cores by default. The result does not depend on
        it.

    Attributes
    ----------
    covariance_ : ndarray of shape (p, p)
        The dense estimate.
    precision_ : ndarray of shape (p, p)
        Its inverse, which is computed on first use.
    location_ : ndarray of shape (p,)
        The columns' means.
    fit_ : Fit
        The sparse result.
    threshold_ : float
        The level that was used.

    References
    ----------
    Bickel, P. and Levina, E. (2008). Covariance regularization by thresholding. *Annals of
    Statistics* 36.

    Examples
    --------
    >>> import covthresh as ct
    >>> X = ct.models.banded(30).sample(100, random_state=0)
    >>> ct.UniversalThresholding(0.3, on="correlation").fit(X).covariance_.shape
    (30, 30)
    """

    def __init__(
        self,
        threshold: float | Literal["cv"] = "cv",
        rule: RuleName | Rule = "adaptive_lasso",
        on: UniversalScale = "covariance",
        cv: Splits = 5,
        grid: ArrayLike | None = None,
        random_state: RandomState = 0,
        *,
        positive_definite: bool | Literal["fspd", "nearest"] = True,
        risk: Risk = "covariance",
        missing: Missing = "raise",
        statistic: Statistic | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.threshold = threshold
        self.rule = rule
        self.on = on
        self.cv = cv
        self.grid = grid
        self.random_state = random_state
        self.positive_definite = positive_definite
        self.risk = risk
        self.missing = missing
        self.statistic = statistic
        self.n_jobs = n_jobs

    _level = "threshold"
    missing = "raise"  # these two suit pickles from before there was a choice
    statistic: Any = None

    def _threshold(self, X: Named, **settings: Any) -> Fit:
        return universal_threshold(X, **settings)

    def _fixed_level(self, X: Any) -> float:
        n, p = X.shape
        values = densified(X)
        unit = np.nanvar(values, axis=0, ddof=1).max() if self.on == "covariance" else 1.0
        return float(2 * unit * math.sqrt(math.log(p) / n))
