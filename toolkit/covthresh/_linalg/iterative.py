"""Extreme eigenvalues of a matrix that is too large for LAPACK."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph, csr_array
from scipy.sparse import linalg as sparse_linalg

from .._base.aliases import Array
from .csr import entry_rows
from .structured import Structured

_TOLERANCE = 1e-11  # relative to the spread of the eigenvalues
_MOST_STEPS = 20_000
_FAILURE = 1e-9  # the chance that a bound from Lanczos alone is wrong
_BAND_WORK = 2e10  # the most operations that one factorisation may take
_BAND_VALUES = 2**24  # and the most values that it may hold


class Ends(NamedTuple):
    """The extreme eigenvalues, and a number that the smallest is certified not to be under."""

    low: float
    high: float
    lower_bound: float


def fixed_start(size: int) -> Array:
    """A random vector, but always the same one, so that an answer repeats."""
    return np.random.default_rng(0).standard_normal(size)


def dominant(operator: Any) -> float:
    """The eigenvalue of largest size, to a relative tolerance."""
    size = operator.shape[0]
    options = {"v0": fixed_start(size), "ncv": min(40, size), "return_eigenvectors": False}
    solve = partial(sparse_linalg.eigsh, operator, 1, **options)
    try:
        return float(solve(tol=1e-10, maxiter=30)[0])
    except sparse_linalg.ArpackNoConvergence:
        # The top eigenvalues crowd together, as in a long band. Any of them is then close enough.
        return float(solve(tol=1e-5)[0])


def ends(matrix: Structured) -> Ends:
    """The extreme eigenvalues, by Lanczos, and then by bisection if the band is narrow."""
    band = None if matrix.rank else _band(matrix.sparse)
    search = partial(lanczos, matrix.__matmul__, fixed_start(matrix.p))
    return search(_MOST_STEPS) if band is None else _bisected(band, search(_MOST_STEPS // 20))


def lanczos(
    times: Callable[[Array], Array],
    start: Array,
    most_steps: int,
    slack: float = 0.0,
    under: float = -math.inf,
) -> Ends:
    """The extreme eigenvalues of the matrix that ``times`` multiplies by.

    It has no restarts, which stall where eigenvalues crowd, and so needs no stored basis. It stops
    early once its lower bound is within ``slack`` of the smallest eigenvalue, or once it has shown
    an eigenvalue to be ``under`` that value. The bound needs a random ``start``.
    """
    p = start.size
    vector = start / np.linalg.norm(start)
    previous = np.zeros(p)
    diagonal = []
    beside = [0.0]
    next_look = 32
    for step in range(1, most_steps + 1):
        following = times(vector) - beside[-1] * previous
        diagonal.append(float(following @ vector))
        following -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(following)))
        exhausted = beside[-1] <= _TOLERANCE * beside[1]
        if exhausted or step in (next_look, most_steps):
            next_look += next_look // 8
            ritz = partial(linalg.eigh_tridiagonal, diagonal, beside[1:-1], select="i")
            (low,), lowest = ritz(select_range=(0, 0))
            (high,), highest = ritz(select_range=(step - 1, step - 1))
            residual, other = (
                beside[-1] * np.abs([lowest[-1, 0], highest[-1, 0]]) / (high - low or 1)
            )
            if exhausted or (residual <= _TOLERANCE and other <= 1e-5):
                return Ends(low, high, low - _TOLERANCE * (high - low))
            # Kuczyński and Woźniakowski (1992) bound the error, whatever the gaps.
            share = (math.log(1.648 * math.sqrt(p) / _FAILURE) / (2 * step - 1)) ** 2
            error_bound = share * (high - low) / (1 - share)
            if error_bound <= slack or low < under:
                break
        previous = vector
        vector = following / beside[-1]
    return Ends(low, high, low - error_bound)


def _band(matrix: csr_array) -> Array | None:
    """The lower band, after reordering, if it is narrow enough to factorise."""
    p = matrix.shape[0]
    order = csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
    position = np.argsort(order)
    width = int(np.abs(position[entry_rows(matrix)] - position[matrix.indices]).max())
    if p * width**2 > _BAND_WORK or p * width > _BAND_VALUES:
        return None
    lower = sparse.tril(matrix[order][:, order], format="coo")
    band = np.zeros((width + 1, p), order="F")
    band[lower.row - lower.col, lower.col] = lower.data
    return band


def _bisected(band: Array, found: Ends) -> Ends:
    """Narrow down the smallest eigenvalue of a band matrix.

    A shift is under every eigenvalue exactly when the shifted matrix has a Cholesky factor.
    """

    def is_lower_bound(shift: float) -> bool:
        shifted = band.copy(order="F")
        shifted[0] -= shift
        return linalg.lapack.dpbtrf(shifted, lower=1, overwrite_ab=1)[1] == 0

    above, high, _ = found
    tolerance = _TOLERANCE * max(high - above, abs(high))
    reach = tolerance
    lower_bound = above - reach
    while not is_lower_bound(lower_bound):
        above = lower_bound
        reach *= 16
        lower_bound = above - reach
    while above - lower_bound > 2 * tolerance:
        middle = (lower_bound + above) / 2
        if is_lower_bound(middle):
            lower_bound = middle
        else:
            above = middle
    return Ends(above, high, lower_bound)
