"""The paper's real data. The NOTICE file beside this module gives its credit and licence."""

from __future__ import annotations

from importlib.resources import files as _files

import numpy as np

from .._base.aliases import Array

__all__ = ["srbct", "srbct_genes"]

_TUMOURS = np.array(["BL", "EWS", "NB", "RMS"])
_TOP = 40
_BOTTOM = 160


def srbct(*, subset: bool = False) -> tuple[Array, Array]:
    """Gene expression of small round blue-cell tumours: the training set of Khan et al. (2001).

    Parameters
    ----------
    subset : bool, default False
        Only the 200 genes of the paper's Section 5.2, in the order of :func:`srbct_genes`.

    Returns
    -------
    X : ndarray of shape (63, 2308) or (63, 200)
        Log expression, a row for each tissue sample.
    labels : ndarray of shape (63,)
        The tumour type: "BL", "EWS", "NB" or "RMS".

    References
    ----------
    Khan, J. and others (2001). Classification and diagnostic prediction of cancers using gene
    expression profiling and artificial neural networks. *Nature Medicine* 7.

    Examples
    --------
    >>> X, labels = srbct()
    >>> X.shape, int((labels == "BL").sum())
    ((63, 2308), 8)
    """
    with _files(__name__).joinpath("srbct.npz").open("rb") as file, np.load(file) as archive:
        X = archive["expression"]
        labels = _TUMOURS[archive["tumour"] - 1]
    return (X[:, srbct_genes()] if subset else X), labels


def srbct_genes() -> Array:
    """The columns of Section 5.2: the 40 with the largest F statistic, then the 160 smallest.

    Returns
    -------
    ndarray of shape (200,)
        Positions among the 2308 columns, counted from 0, by falling F.

    Examples
    --------
    >>> srbct_genes()[:5].tolist()
    [1388, 1954, 245, 1953, 1002]
    """
    X, labels = srbct()
    groups = [X[labels == tumour] for tumour in _TUMOURS]
    between = sum(len(group) * (group.mean(axis=0) - X.mean(axis=0)) ** 2 for group in groups)
    within = sum(len(group) * group.var(axis=0) for group in groups)
    ranking = np.argsort(-np.divide(between, within), kind="stable")  # F, up to a constant
    return np.concatenate([ranking[:_TOP], ranking[-_BOTTOM:]])
