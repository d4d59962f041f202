"""Opens a saved estimate as the class that wrote it."""

from __future__ import annotations

from .._base.aliases import PathLike
from .._fit import Estimate, storage
from .declared import saved_classes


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
        If the file is truncated, is not a saved fit, names an unknown method, or comes from a
        newer covthresh.

    Examples
    --------
    >>> import tempfile, covthresh as ct
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ct.adaptive_threshold([[0, 1], [1, 3], [2, 2]], delta=0).save(f"{folder}/fit.npz")
    ...     ct.load(f"{folder}/fit.npz").delta
    0.0
    """
    classes = saved_classes()
    with storage.opened(path) as saved:
        method = saved.details["method"]
        if method in classes:
            return classes[method]._restored(saved)
    raise ValueError(
        f"{path} holds an estimate by the method {method!r}, which this covthresh does not know. "
        "Open it with the covthresh that saved it, or a later one."
    )
