"""The graphical lasso as a class."""

from __future__ import annotations

from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from .._base.aliases import RandomState, Splits, TableLike
from .._estimators.lasso import graphical_lasso
from .._fit import Estimate, PrecisionFit
from .._inputs.tables.sample import Named
from ..pickles import public_in
from .transforming import Transforming


@public_in("covthresh")
class GraphicalLasso(Transforming):
    """:func:`graphical_lasso` as a scikit-learn covariance estimator.

    Parameters
    ----------
    penalty : float or "cv", default "cv"
        The penalty λ, on the scale of correlations.
    cv : int, splitter or iterable, default 5
        The splits that choose the penalty: a number of folds, a scikit-learn splitter, or pairs of
        (train, validation) row indices.
    random_state : int, Generator or None, default 0
        The seed that deals the rows into folds.
    transform : "rank", optional
        Replace each column by its normal scores first.
    n_jobs : int, optional
        The number of threads, which is all usable cores by default. The result does not depend on
        it.

    Attributes
    ----------
    covariance_ : ndarray of shape (p, p)
        The dense estimate.
    precision_ : ndarray of shape (p, p)
        Its inverse, whose zeros are exact.
    location_ : ndarray of shape (p,)
        The columns' means, after any transform.
    penalty_ : float
        The penalty that was used.
    fit_ : PrecisionFit
        The estimate in its compact form.

    Examples
    --------
    >>> import covthresh as ct
    >>> X = ct.models.autoregressive(3, 0.6).sample(500, random_state=0)
    >>> float(ct.GraphicalLasso(0.3).fit(X).precision_[0, 2])
    0.0
    """

    _estimates_an_inverse = True

    def __init__(
        self,
        penalty: float | Literal["cv"] = "cv",
        *,
        cv: Splits = 5,
        random_state: RandomState = 0,
        transform: Literal["rank"] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.penalty = penalty
        self.cv = cv
        self.random_state = random_state
        self.transform = transform
        self.n_jobs = n_jobs

    def fit(self, X: TableLike, y: ArrayLike | None = None) -> Self:  # type: ignore[override]
        """Estimate the covariance of X, whose rows are samples. Only a splitter sees y."""
        super().fit(X, y)
        if isinstance(self.fit_, PrecisionFit):  # one row alone has no fit
            self.penalty_ = self.fit_.penalty
            self._inverse = [self.fit_.precision.toarray()]
        return self

    def _estimate(self, X: Named, **settings: Any) -> Estimate:
        del settings["weights"], settings["halflife"]  # which ``fit`` leaves at None
        return graphical_lasso(X, **settings)
