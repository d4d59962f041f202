"""Opens a saved estimate as the class that wrote it."""

from __future__ import annotations

from typing import Any

from .._base.aliases import PathLike
from . import storage
from .estimate import Estimate
from .factored import BlendFit, PoetFit
from .plain import PlainFit
from .precision_fit import PrecisionFit
from .sparse_fit import Fit

_CLASSES: dict[str, Any] = {
    "poet": PoetFit,
    "blend": BlendFit,
    "matrix": PlainFit,
    "graphical_lasso": PrecisionFit,
}


def load(path: PathLike) -> Estimate:
    """Open a file that :meth:`Estimate.save` wrote. Nothing in it is executed.

    Parameters
    ----------
    path : path-like
        A file that ``save`` wrote.

    Returns
    -------
    Estimate
        Of the class that was saved.

    Raises
    ------
    ValueError
        If the file is truncated, is not a saved fit, or comes from a newer covthresh.

    Examples
    --------
    >>> import tempfile, covthresh as ct
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ct.adaptive_threshold([[0, 1], [1, 3], [2, 2]], delta=0).save(f"{folder}/fit.npz")
    ...     ct.load(f"{folder}/fit.npz").delta
    0.0
    """
    with storage.opened(path) as saved:
        return _CLASSES.get(saved.details["method"], Fit)._restored(saved)
