"""Populations whose inverse covariance is sparse."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from .._base.aliases import MatrixLike
from .._inputs.arguments import check_count
from .._linalg.csr import as_covariance
from .._linalg.sparse_inverse import inverse_by_components
from .._linalg.spectrum import is_definite
from .._linalg.structured import Structured
from ._model import Model
from ._structures import check_rho


def from_precision(matrix: MatrixLike, *, name: str = "custom") -> Model:
    """The Gaussian model with this inverse covariance, which it keeps as ``precision``.

    Parameters
    ----------
    matrix : matrix of shape (p, p)
        Dense or sparse, symmetric and positive definite.
    name : str, default "custom"
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> chain = from_precision([[2, -1, 0], [-1, 2, -1], [0, -1, 2]])
    >>> chain.precision.nnz, chain.covariance.nnz
    (7, 9)
    """
    precision = as_covariance(matrix, "precision")
    if not is_definite(Structured.of(precision).unit_free()):
        raise ValueError("precision must be positive definite.")
    model = Model(inverse_by_components(precision), name)
    model.precision = precision
    return model


def grid(p: int, rho: float = 0.24, *, name: str | None = None) -> Model:
    """Variables on a square grid, each linked directly to the four beside it.

    Parameters
    ----------
    p : int
        The number of variables. Unless it is a square, the grid's last row is short.
    rho : float, default 0.24
        The partial correlation of neighbours, between −1/4 and 1/4.
    name : str, optional
        Labels the model in a simulation's table.

    Returns
    -------
    Model

    Examples
    --------
    >>> grid(4).precision.toarray()[0]
    array([ 1.  , -0.24, -0.24,  0.  ])
    """
    p = check_count(p, "p", 1)
    rho = check_rho(rho, -0.25, 0.25, "every grid")
    side = math.ceil(math.sqrt(p))
    line = sparse.csr_array(np.eye(side, k=1) + np.eye(side, k=-1))
    links = sparse.csr_array(sparse.kronsum(line, line))[:p, :p]
    model = from_precision(sparse.eye_array(p) - rho * links, name=name or "grid")
    model._family = None if name else ("grid", rho)
    return model
