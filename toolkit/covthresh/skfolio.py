"""The blend as a covariance estimator for skfolio, which is an optional extra."""

from __future__ import annotations

from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy import sparse

try:
    from skfolio.exceptions import NonPositiveVarianceError
    from skfolio.moments import BaseCovariance
except ImportError as error:
    raise ImportError(
        'covthresh.skfolio needs skfolio: install the extra, "covthresh[skfolio]".'
    ) from error

from numpy.typing import ArrayLike

from . import _sklearn
from ._base.aliases import TableLike
from ._base.arrays import densified
from ._base.messages import column_label, listing
from ._estimators.blend.preparation import SHORT_HISTORY
from ._fit import Estimate
from ._inputs.tables.containers import unwrapped
from ._inputs.tables.sample import Named, as_sample
from ._inputs.tables.variables import places_of

__all__ = ["BlendedCovariance"]


class BlendedCovariance(_sklearn.BlendedCovariance, BaseCovariance):
    """:class:`covthresh.BlendedCovariance`, on the base class that skfolio's priors require.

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

    Examples
    --------
    >>> import covthresh as ct
    >>> from skfolio.prior import EmpiricalPrior
    >>> returns = ct.models.banded(30).sample(100, random_state=0) / 100
    >>> prior = EmpiricalPrior(covariance_estimator=BlendedCovariance()).fit(returns)
    >>> prior.covariance_estimator_.covariance_.shape
    (30, 30)
    """

    # The base class's settings. The blend is definite already, and needs no repair.
    assume_centered = False
    nearest = False
    higham = False
    higham_max_iteration = 100

    # Under scikit-learn's routing of metadata, a mask arrives only if it is asked for.
    __metadata_request__fit: ClassVar = {"active_mask": True}

    def fit(
        self,
        X: TableLike,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        *,
        active_mask: ArrayLike | None = None,
        **metadata: Any,
    ) -> Self:
        """Estimate the covariance of the returns X.

        Of skfolio's metadata, ``active_mask`` makes a gap of each return where it is false.
        ``factors`` and ``implied_vol`` are for other estimators, and are not used.
        """
        unknown = sorted(metadata.keys() - {"factors", "implied_vol"})
        if unknown:
            raise TypeError(f"fit takes no {unknown[0]}=. It takes sample_weight and active_mask.")
        if active_mask is not None:
            X = self._masked(X, active_mask)
        return super().fit(X, None, sample_weight)

    def _masked(self, X: Any, active_mask: Any) -> Any:
        is_active = np.asarray(active_mask, bool)
        places = places_of(unwrapped(active_mask)[1], unwrapped(X)[1])
        if places is not None:
            is_active = is_active[:, np.argsort(places)]
        if is_active.shape != np.shape(X):
            raise ValueError(f"active_mask has shape {is_active.shape}, and X has {np.shape(X)}.")
        if not (is_active.all() or self._allows_missing()):
            raise ValueError('active_mask leaves gaps in the returns, so pass missing="pairwise".')
        return X.where(is_active) if hasattr(X, "iloc") else np.where(is_active, X, np.nan)

    def _estimate(self, X: Named, **settings: Any) -> Estimate:
        values, names, *_ = as_sample(X, allow_missing=True)
        values = densified(values)
        values = values if settings["weights"] is None else values[settings["weights"] > 0]
        has_history = np.count_nonzero(~np.isnan(values), axis=0) >= min(len(values), SHORT_HISTORY)
        is_flat = np.fmax.reduce(values) == np.fmin.reduce(values)
        flat = np.flatnonzero(has_history & is_flat)
        if flat.size:
            raise NonPositiveVarianceError(
                f"These assets are constant: {listing(column_label(k, names) for k in flat)}. An "
                "optimiser would pile into them, so drop them, as DropZeroVariance does."
            )
        return super()._estimate(X, **settings)

    def mahalanobis(self, X: TableLike | None = None, *, X_test: TableLike | None = None) -> Any:
        """As in skfolio: a float for one observation, and gaps are left out."""
        return BaseCovariance.mahalanobis(self, self._for_skfolio(X_test if X is None else X))

    def score(  # type: ignore[override]
        self,
        X_test: TableLike | None = None,
        y: ArrayLike | None = None,
        *,
        X: TableLike | None = None,
    ) -> float:
        """As in skfolio: the mean Gaussian log-likelihood of the observed returns."""
        return float(BaseCovariance.score(self, self._for_skfolio(X_test if X is None else X)))

    def _for_skfolio(self, X: Any) -> Any:
        if np.ma.isMaskedArray(X):
            return np.ma.filled(X.astype(float), np.nan)
        values, names = unwrapped(X)
        if values is X and not sparse.issparse(X):
            return X
        values = as_sample(Named(values, names, 1), allow_missing=True).values
        values = densified(values)
        return pd.DataFrame(values, columns=names) if names else values
