"""Compiles a user's function of two columns into a statistic."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numba
import numpy as np
from numba.core.errors import TypingError
from numpy.typing import ArrayLike

from .._base.aliases import Array
from .._base.messages import listing
from .._engine.statistics.user_written import PairFunction
from .user_code import Compiled, explaining_failure


class _CompiledStatistic(Compiled, PairFunction):
    """The function is compiled once. Its parameters are arguments of the compiled loop."""

    kind = "statistic"

    def __init__(self, function: Any, token: str) -> None:
        super().__init__(function, token)
        self.parameters = list(inspect.signature(function).parameters.values())[2:]
        of_pair, self._types = _compiled(function, self.parameters)

        def loop(
            left: Array, right: Array, pairs: Array, values: Any, out: Array, copies: Array
        ) -> None:
            x = copies[0]  # so that a statistic may change its arguments
            y = copies[1]
            for pair in range(pairs.shape[1]):
                first = left[pairs[0, pair]]
                second = right[pairs[1, pair]]
                for k in range(x.size):
                    x[k] = first[k]
                for k in range(x.size):
                    y[k] = second[k]
                out[0, pair], out[1, pair] = of_pair(x, y, *values)

        self._loop = numba.njit(nogil=True)(loop)

    def values_of(self, given: Mapping[str, Any]) -> tuple[float, ...]:
        """Every parameter's value, in order: as given, or else its default."""
        names = [parameter.name for parameter in self.parameters]
        for name in given:
            if name not in names:
                known = listing(names) or "two columns"
                raise TypeError(
                    f"The statistic {self.name} has no parameter {name!r}, only {known}."
                )
        values = []
        for parameter, kind in zip(self.parameters, self._types, strict=True):
            value = given.get(parameter.name, parameter.default)
            if value is parameter.empty:
                raise TypeError(
                    f"The statistic {self.name} needs a value for {parameter.name}. Pass it as "
                    f"{self.name}({parameter.name}=...)."
                )
            if not isinstance(value, Real | np.bool_) or (kind is int and value % 1):
                number = "a whole number" if kind is int else "a number"
                raise TypeError(f"{parameter.name} of {self.name} must be {number}; got {value!r}.")
            values.append(kind(value))
        return tuple(values)

    def on_pairs(self, left: Array, right: Array, rows: Array, columns: Array) -> Array:
        return self.evaluate(left, right, rows, columns, self.values_of({}))

    def evaluate(
        self, left: Array, right: Array, rows: Array, columns: Array, values: tuple[float, ...]
    ) -> Array:
        pairs = np.array([rows, columns], np.int32)
        out = np.empty(pairs.shape)
        copies = np.empty((2, left.shape[1]))
        left = np.ascontiguousarray(left)
        right = np.ascontiguousarray(right)
        self._loop(left, right, pairs, values, out, copies)
        return out

    def __call__(self, *arguments: Any, **parameters: Any) -> Any:
        """Evaluate it on two columns or blocks; or given only parameters, fix those."""
        if len(arguments) not in (0, *range(2, 3 + len(self.parameters))):
            raise TypeError(f"Call {self.name} on two columns, or with parameters by name.")
        for parameter, value in zip(self.parameters, arguments[2:], strict=False):
            parameters[parameter.name] = value
        fixed = _WithParameters(self, self.values_of(parameters))
        return fixed(arguments[0], arguments[1]) if arguments else fixed


@dataclass(frozen=True, repr=False)
class _WithParameters(PairFunction):
    statistic: _CompiledStatistic
    values: tuple[float, ...]

    def on_pairs(self, left: Array, right: Array, rows: Array, columns: Array) -> Array:
        return self.statistic.evaluate(left, right, rows, columns, self.values)

    def __call__(self, left: ArrayLike, right: ArrayLike) -> tuple[Any, Any]:
        x = np.asarray(left, np.float64).T
        y = np.asarray(right, np.float64).T
        if x.ndim not in (1, 2) or y.ndim not in (1, 2) or x.shape[-1] != y.shape[-1]:
            raise ValueError(
                "A statistic takes two columns, or two blocks of them, of one length; got shapes "
                f"{x.T.shape} and {y.T.shape}."
            )
        shape = x.shape[:-1] + y.shape[:-1]
        x, y = np.atleast_2d(x, y)
        rows, columns = np.indices((len(x), len(y))).reshape(2, -1)
        estimate, standard_error = self.on_pairs(x, y, rows, columns).reshape(2, *shape)
        return estimate, standard_error

    def __repr__(self) -> str:
        return f"<statistic {self.statistic.name}({listing(self.values)})>"


def _compiled(function: Any, parameters: list[inspect.Parameter]) -> tuple[Any, list[type]]:
    """The function for two columns, and each parameter's type.

    A parameter is a float unless it is annotated as an int, or the function compiles only so.
    """
    declared = [int if parameter.annotation in (int, "int") else float for parameter in parameters]
    by_default = [
        int if isinstance(parameter.default, int) else kind
        for parameter, kind in zip(parameters, declared, strict=True)
    ]
    unless_float = [
        float if isinstance(parameter.default, float) else int for parameter in parameters
    ]
    attempts = list(dict.fromkeys(map(tuple, (declared, by_default, unless_float))))
    for types in attempts:
        names = ["float64[::1]", "float64[::1]", *(f"{kind.__name__}64" for kind in types)]
        try:
            signature = f"UniTuple(float64, 2)({', '.join(names)})"
            return numba.njit(signature, error_model="numpy")(function), list(types)
        except TypingError:
            if types == attempts[-1]:
                raise
    raise AssertionError("The last attempt returns or raises.")


def without_partial(statistic: Any) -> Any:
    """A ``functools.partial`` of a compiled statistic as that statistic with its parameters."""
    if isinstance(statistic, partial) and isinstance(statistic.func, _CompiledStatistic):
        return statistic.func(**statistic.keywords)
    return statistic


def statistic(function: Callable[..., tuple[float, float]]) -> Callable[..., Any]:
    """Compile a function of two columns, ``(x, y) -> (estimate, standard_error)``.

    The result goes in ``statistic=``, and runs on threads and on Dask. It sees each pair once, with
    the earlier column as x. **The diagonal** of a fit is its estimate for a column against itself.
    Globals keep the values that they have now, as with :func:`rule`.

    Parameters
    ----------
    function : callable
        Takes two float64 vectors of raw values, which it may change, and returns two floats. It
        uses only what Numba supports. Any further arguments are numeric parameters. Calling the
        result with those alone, as in ``huber(log_p=5.0)``, sets them with no new compiling, and so
        does ``functools.partial``.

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
