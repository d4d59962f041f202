"""Compiles a user's function of two columns into a statistic, and checks one of two blocks."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Array
from .._base.messages import warn
from .._engine.sources.custom import PairStatistic, Statistic, StatisticSource
from .user_code import Compiled, explaining_failure

_PROBED = 24  # columns
_SAME = 1e-4  # of a pair's estimate and error together, which allows for float32


class _CompiledStatistic(Compiled, PairStatistic):
    kind = "statistic"

    def __init__(self, function: Any, token: str) -> None:
        super().__init__(function, token)
        signature = "UniTuple(float64, 2)(float64[::1], float64[::1])"
        of_pair = numba.njit(signature, error_model="numpy")(function)

        def loop(left: Array, right: Array, pairs: Array, out: Array, room: Array) -> None:
            x, y = room[0], room[1]  # copies, so that a statistic may change its arguments
            for m in range(pairs.shape[1]):
                ours = left[pairs[0, m]]
                theirs = right[pairs[1, m]]
                for k in range(x.size):
                    x[k] = ours[k]
                for k in range(x.size):
                    y[k] = theirs[k]
                out[0, m], out[1, m] = of_pair(x, y)

        self._loop = numba.njit(nogil=True)(loop)

    def on_pairs(self, left: Array, right: Array, pairs: Array) -> Array:
        left = np.ascontiguousarray(left)
        right = np.ascontiguousarray(right)
        out = np.empty(pairs.shape)
        self._loop(
            left, right, np.ascontiguousarray(pairs, np.int32), out, np.empty((2, left.shape[1]))
        )
        return out

    def __call__(self, left: ArrayLike, right: ArrayLike) -> tuple[Any, Any]:
        x, y = (np.asarray(side, np.float64).T for side in (left, right))
        if x.ndim not in (1, 2) or y.ndim not in (1, 2) or x.shape[-1] != y.shape[-1]:
            raise ValueError(
                "A statistic takes two columns, or two blocks of them, of one length; got shapes "
                f"{x.T.shape} and {y.T.shape}."
            )
        shape = x.shape[:-1] + y.shape[:-1]
        x, y = np.atleast_2d(x, y)
        values = self.on_pairs(x, y, np.indices((len(x), len(y))).reshape(2, -1))
        estimate, error = values.reshape(2, *shape)
        return estimate, error


def statistic(function: Callable[[Array, Array], tuple[float, float]]) -> Statistic:
    """Compile a function of two columns, ``(x, y) -> (estimate, standard_error)``.

    The result goes in ``statistic=``, and runs on threads and on Dask. It sees each pair once, with
    the earlier column as x. **The diagonal** of a fit is its estimate for a column against itself.
    Globals keep the values that they have now, as with :func:`rule`.

    Parameters
    ----------
    function : callable
        Takes two float64 vectors of raw values, which it may change, and returns two floats. It
        uses only what Numba supports.

    Returns
    -------
    callable
        Of two columns, or of two blocks of columns.

    Raises
    ------
    TypeError
        If Numba cannot compile the function.

    Examples
    --------
    >>> import numpy as np, covthresh as ct
    >>> @ct.statistic
    ... def uncentred(x, y):
    ...     return (x * y).mean(), (x * y).std() / np.sqrt(x.size)
    >>> ct.adaptive_threshold([[0, 1], [1, 3], [2, 2]], 0, statistic=uncentred).toarray().round(2)
    array([[1.67, 2.33],
           [2.33, 4.67]])
    """
    if isinstance(function, _CompiledStatistic):
        return function
    form = "takes two columns, (x, y), and returns two floats, (estimate, standard_error)"
    with explaining_failure("statistic", function, form):
        return _CompiledStatistic.of(function)


def warn_if_tiling_matters(source: StatisticSource) -> None:
    """Ask for the same pairs within a tile and within a smaller one."""
    size = min(source.p, _PROBED)
    if size < 4:
        return
    whole = source.block(slice(0, size))
    rows = slice(1, size // 2)
    columns = slice(size // 2, size)
    within = np.array(source.moments(whole, whole))[:, rows, columns]
    try:
        alone = np.array(source.moments(source.block(rows), source.block(columns)))
    except (ValueError, IndexError):  # it takes the two blocks for one
        alone = np.full(within.shape, np.inf)
    differs = np.abs(within - alone) > _SAME * np.abs(within).sum(axis=0)
    if differs.any():
        i, j = np.argwhere(differs)[0, 1:] + [rows.start, columns.start]
        warn(
            f"The statistic's answer for columns {i} and {j} depends on the tiling: it changes "
            "with the other columns in their blocks. A statistic sees one tile's columns only, so "
            "do any operation along rows to X first, or with transform=."
        )
