"""The blend as a covariance estimator for skfolio, which is an optional extra."""

from typing import Any, Self

try:
    from skfolio.moments import BaseCovariance
except ImportError as error:
    raise ImportError(
        'covthresh.skfolio needs skfolio: install the extra, "covthresh[skfolio]".'
    ) from error

from . import _sklearn

__all__ = ["BlendedCovariance"]


class BlendedCovariance(_sklearn.BlendedCovariance, BaseCovariance):
    """:class:`covthresh.BlendedCovariance`, on the base class that skfolio's priors require.

    Parameters
    ----------
    cv, random_state, n_jobs
        As in :func:`covthresh.blend`.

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
    assume_centered, nearest, higham, higham_max_iteration = False, False, False, 100

    def fit(self, X: Any, y: Any = None, **metadata: Any) -> Self:
        """Estimate the covariance of the returns X. skfolio may pass more, which is not used."""
        return super().fit(X)
