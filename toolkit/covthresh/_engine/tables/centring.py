"""Centring and scaling, which every table that is held densely goes through.

A variable is centred, and divided by a power of two near its length, its *scale*. That division is
exact, and it keeps fourth powers in range for data from 1e-150 to 1e150.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._base.aliases import Array
from ..._base.arrays import densified
from ..._base.memory import ALWAYS_FITS, require_memory
from ..._base.slices import spans
from ..._base.weighting import effective_weights
from ..._kernels.moments import centre_variables, rescale_variables
from ..running.threads import thread_map
from .data_table import DataTable

_LOAD_VALUES = 2**19  # values that one thread transposes at a time
_LOAD_SAMPLES = 256  # keeps both sides of the transposition in the cache


class Centred(NamedTuple):
    """Centred variables. Variable i is ``scale[i] * data[i]``."""

    data: Array  # (p, n), with 0 in any gaps
    scale: Array  # (p,)
    norm: Array  # (p,), the weighted length of each row of ``data``; NaN if it is out of range
    u: Array  # (n,), the samples' weights
    effective_n: float  # their sum

    def variances(self, divisor: Array | float) -> Array:
        return np.square(self.norm * self.scale) / divisor

    def in_original_units(self) -> Array:
        return self.data * self.scale[:, None]


class CentredTable(DataTable):
    """A table that holds all its centred variables in one array, as the short cuts need.

    σ̂ has the divisor n − ddof, and θ̂ has n − 1 + ddof. ddof is 1 in the paper, and 0 in POET.
    """

    def __init__(self, centred: Centred, ddof: int = 1) -> None:
        p, n = centred.data.shape
        super().__init__(n, p)
        self.data, self.scale, self.norm, self.u, self.effective_n = centred
        self.ddof = ddof
        self.variances = centred.variances(self.effective_n - ddof)


def transposed_copy(
    X: Any, n_jobs: int | None, prepare: Callable[[Array, slice], None] | None = None
) -> Array:
    """X in float64, with a variable in each row.

    ``prepare`` gets each run of variables, and their positions, while the run is in the cache.
    """
    n, p = X.shape
    if 8 * n * p > ALWAYS_FITS:
        what = f"A dense copy of the {n:,} × {p:,} data"
        require_memory(what, 8 * n * p, "Use fewer rows or columns.")
    data = np.empty((p, n))

    def fill(columns: slice) -> None:
        part = densified(X[:, columns])
        for samples in spans(0, n, _LOAD_SAMPLES):
            data[columns, samples] = part[samples].T
        if prepare is not None:
            prepare(data[columns], columns)

    width = max(64, _LOAD_VALUES // n)
    if p <= width:
        fill(slice(0, p))
    else:
        list(thread_map(fill, list(spans(0, p, width)), n_jobs))
    return data


def centre_and_scale(
    X: Any,
    n_jobs: int | None,
    weights: Array | None = None,
    observed: Array | None = None,
    centre: bool = True,
) -> Centred:
    """A centred copy of X, which is the caller's to change.

    ``observed``, of shape (p, n), marks the values of a table that has gaps. ``centre=False`` is
    for residuals and rotated samples, whose centre is 0 whatever their mean.
    """
    n, p = X.shape
    if weights is None:
        u = np.ones(n)
        effective_n = float(n)
    else:
        u = effective_weights(weights, np.arange(n))
        effective_n = float(u.sum())
    scale = np.empty(p)
    norm = np.empty(p)

    def prepare(values: Array, columns: slice) -> None:
        squares = np.empty(len(values))
        if centre and observed is None:
            centre_variables(values, u, squares)
        else:
            with np.errstate(all="ignore"):
                if observed is not None:
                    _centre_observed(values, observed[columns])
                squares = np.vecdot(values * u, values)
        rescale_variables(values, squares, scale[columns], norm[columns])

    return Centred(transposed_copy(X, n_jobs, prepare), scale, norm, u, effective_n)


def _centre_observed(values: Array, observed: Array) -> None:
    first_observed = values[np.arange(len(values)), observed.argmax(axis=1)]
    values -= first_observed[:, None]
    values[~observed] = 0.0
    means = values.sum(axis=1) / np.maximum(observed.sum(axis=1), 1)
    values -= means[:, None] * observed
