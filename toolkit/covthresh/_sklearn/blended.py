"""The blend as a class."""

from __future__ import annotations

from typing import Any

from .._base.aliases import Missing, RandomState, Splits, Transform
from .._estimators.blend import blend
from .._fit import Estimate
from .._inputs.tables.sample import Named
from ..pickles import public_in
from .transforming import Transforming


@public_in("covthresh")
class BlendedCovariance(Transforming):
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

    def _estimate(self, X: Named, **settings: Any) -> Estimate:
        return blend(X, **settings)
