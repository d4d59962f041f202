"""The blend as a class."""

from __future__ import annotations

import warnings
from typing import Any

from .._base.aliases import Missing, RandomState, Splits, Transform
from .._base.messages import CovthreshWarning
from .._estimators.blend import blend
from .._fit import Estimate
from .._inputs.tables.sample import Named, as_sample
from .._inputs.transforms import transformed
from ..pickles import public_in
from .base import Covariance


@public_in("covthresh")
class BlendedCovariance(Covariance):
    """:func:`blend` as a scikit-learn covariance estimator.

    Parameters
    ----------
    cv : int, splitter or iterable, default 5
        The splits that make the blend's choices: a number of folds, which is lowered to suit few
        rows, a scikit-learn splitter, or pairs of (train, validation) row indices.
    random_state : int, Generator or None, default 0
        The seed that deals the rows into folds, and draws any gaps.
    series : bool, optional
        Whether the rows are in time order, so that the folds are runs of consecutive rows. By
        default that is detected.
    missing : {"raise", "pairwise"}, default "raise"
        What to do with NaN. With ``"pairwise"``, the gaps are drawn given the rest of their rows.
    transform : {"rank", "counts", "clr"}, optional
        Change the table first: to ranks; to log1p of counts at one depth, with that depth regressed
        out; or to centred log ratios.
    halflife : float, optional
        Weights that halve every so many rows, going back from the last.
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
        The columns' means, after any transform.
    fit_ : BlendFit
        The estimate in its compact form.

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
