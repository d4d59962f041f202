"""Compiles a user's function of two columns into a statistic."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import ArrayLike

from .._base.aliases import Array
from .._engine.statistics.own import Statistic
from .._engine.statistics.own_compiled import PairFunction
from .user_code import Compiled, explaining_failure


class _CompiledStatistic(Compiled, PairFunction):
    kind = "statistic"

    def __init__(self, function: Any, token: str) -> None:
        super().__init__(function, token)
        signature = "UniTuple(float64, 2)(float64[::1], float64[::1])"
        of_pair = numba.njit(signature, error_model="numpy")(function)

        def loop(left: Array, right: Array, pairs: Array, out: Array, copies: Array) -> None:
            x, y = copies[0], copies[1]  # copies, so that a statistic may change its arguments
            for m in range(pairs.shape[1]):
                first = left[pairs[0, m]]
                second = right[pairs[1, m]]
                for k in range(x.size):
                    x[k] = first[k]
                for k in range(x.size):
                    y[k] = second[k]
                out[0, m], out[1, m] = of_pair(x, y)

        self._loop = numba.njit(nogil=True)(loop)

    def on_pairs(self, left: Array, right: Array, rows: Array, columns: Array) -> Array:
        pairs = np.array([rows, columns], np.int32)
        out = np.empty(pairs.shape)
        copies = np.empty((2, left.shape[1]))
        self._loop(np.ascontiguousarray(left), np.ascontiguousarray(right), pairs, out, copies)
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
        rows, columns = np.indices((len(x), len(y))).reshape(2, -1)
        values = self.on_pairs(x, y, rows, columns)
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
