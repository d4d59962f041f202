"""The blend as a class."""

import warnings
from typing import Any

from .._base.aliases import Missing, RandomState, Splits, Transform
from .._base.messages import CovthreshWarning
from .._base.public_path import public_in
from .._estimators.blend import blend
from .._fit import Estimate
from .._inputs.tables.sample import Named, as_sample
from .._inputs.transforms import transformed
from .base import Covariance


@public_in("covthresh")
class BlendedCovariance(Covariance):
    """:func:`blend` as a scikit-learn covariance estimator.

    Parameters
    ----------
    cv, random_state, series, missing, transform, halflife, n_jobs
        As in :func:`blend`.

    Attributes
    ----------
    covariance_, precision_, location_
        As in :class:`AdaptiveThresholding`. They describe the transformed table, if there is one.
    fit_ : BlendFit

    Examples
    --------
    >>> import covthresh as ct
    >>> X = ct.models.banded(30).sample(100, random_state=0)
    >>> ct.BlendedCovariance().fit(X).precision_.shape
    (30, 30)
    """

    # These suit pickles from before there was a choice.
    missing = "raise"
    series: bool | None = None

    def __init__(
        self,
        cv: Splits = 5,
        random_state: RandomState = 0,
        *,
        series: bool | None = None,
        missing: Missing = "raise",
        transform: Transform | None = None,
        halflife: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.cv = cv
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.series = series
        self.missing = missing
        self.transform = transform
        self.halflife = halflife

    # scikit-learn takes anything with a ``transform`` attribute for a transformer. So while this
    # parameter is None, only ``get_params`` sees it.
    @property
    def transform(self) -> Transform:
        """The argument of that name, unless it is None."""
        if vars(self).get("transform") is None:
            raise AttributeError("A covariance estimator is no transformer.")
        return vars(self)["transform"]

    @transform.setter
    def transform(self, value: Transform | None) -> None:
        self.__dict__["transform"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments, by name."""
        names = self._get_param_names()
        return {name: getattr(self, name, None) for name in names}

    def _located(self, table: Named) -> Any:
        if not hasattr(self, "transform"):
            return table.values
        with warnings.catch_warnings(action="ignore", category=CovthreshWarning):  # given already
            return transformed([as_sample(table, allow_missing=True)], self.transform)[0].values

    def _by_gaps(self, X: Any) -> Any:
        if hasattr(self, "transform"):
            raise ValueError(
                f'transform="{self.transform}" depends on the whole table, so it cannot be applied '
                "to new rows. To score those, transform all the rows yourself before fitting."
            )
        return super()._by_gaps(X)

    def _estimate(self, X: Named, **settings: Any) -> Estimate:
        return blend(X, **settings)
