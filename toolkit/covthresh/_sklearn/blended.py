"""The blend as a class."""

from typing import Any

from .._base.aliases import Missing, RandomState, Splits
from .._base.public_path import public_in
from .._estimators.blend import blend
from .._fit import Estimate
from .._inputs.tables.sample import Named
from .base import Covariance


@public_in("covthresh")
class BlendedCovariance(Covariance):
    """:func:`blend` as a scikit-learn covariance estimator.

    Parameters
    ----------
    cv, random_state, missing, halflife, n_jobs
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

    missing = "raise"  # in pickles from before there was a choice

    def __init__(
        self,
        cv: Splits = 5,
        random_state: RandomState = 0,
        *,
        missing: Missing = "raise",
        halflife: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.cv = cv
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.missing = missing
        self.halflife = halflife

    def _estimate(self, X: Named, **settings: Any) -> Estimate:
        return blend(X, **settings)
