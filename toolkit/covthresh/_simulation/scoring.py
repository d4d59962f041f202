"""The metrics of a simulation: checked before it runs, and applied to each result."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any, Literal, get_args

import numpy as np
from numba.extending import is_jitted

from .._base.arrays import as_dense, is_sparse, refitted
from .._estimators.networks import Network
from .._fit import Estimate
from .._fit.by_name import compare_by_name
from .._inputs.arguments import check_choice
from .._linalg.losses import Comparison, euclidean_norm
from .._linalg.sparse_inverse import precision_of
from ..metrics import support_rates
from .outcomes import Value

# All but "seconds" are methods of ``Comparison``.
MetricName = Literal[
    "spectral",
    "l1",
    "frobenius",
    "squared_frobenius",
    "max",
    "stein",
    "deviance",
    "tpr",
    "fpr",
    "seconds",
]
Metric = MetricName | Callable[..., float | Mapping[str, float]]

USUAL: tuple[MetricName, ...] = "spectral", "l1", "frobenius", "tpr", "fpr"
BUILT_IN = get_args(MetricName)
# Their functions compare two matrices, as the metrics that have names do.
_MODULES_OF_METRICS = ("covthresh.metrics", "covthresh.kernels")


def checked_metrics(metrics: Any) -> dict[str, Metric]:
    """The metrics by their names."""
    if isinstance(metrics, Mapping):
        named = list(metrics.items())
    else:
        listed = [metrics] if isinstance(metrics, str) or not np.iterable(metrics) else metrics
        named = [(name_of(metric), metric) for metric in listed]
    if not named:
        raise ValueError("metrics must not be empty.")
    checked: dict[str, Metric] = {}
    for name, metric in named:
        if not callable(metric):
            check_choice(metric, "Each metric that is not a function", BUILT_IN)
        elif metric is support_rates:
            raise ValueError('support_rates gives two numbers. Use the metrics "tpr" and "fpr".')
        if checked.setdefault(name, metric) != metric:
            raise ValueError(f"Two metrics are both called {name!r}. Name them, in a dict.")
    return checked


def name_of(function: Any) -> str:
    """The name of a function, or of the one in a ``partial``. Anything else is printed."""
    return getattr(getattr(function, "func", function), "__name__", str(function))


def is_differential_network(result: Any) -> bool:
    return isinstance(result, Network) and isinstance(result.n_samples, tuple)


def _home_of(function: Any) -> str | None:
    return getattr(_unwrapped(function), "__module__", None)


def _unwrapped(function: Any) -> Any:
    return function.func if isinstance(function, partial) else function


def is_compiled(function: Any) -> bool:
    return is_jitted(_unwrapped(function))


def taking_any_matrix(function: Callable[..., Any]) -> Callable[..., Any]:
    """A compiled function gets its fits, models, frames and sparse matrices as dense arrays."""
    return partial(_on_dense, function) if is_compiled(function) else function


def _on_dense(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    dense = {name: as_dense(value) for name, value in keywords.items()}
    return function(*map(as_dense, arguments), **dense)


def best_end(metric: Metric) -> str | None:
    """Whether the "min" or the "max" of one of the library's metrics is best. Others give None."""
    if isinstance(metric, str):
        return "max" if metric == "tpr" else "min"
    if _home_of(metric) not in _MODULES_OF_METRICS:
        return None
    return "max" if name_of(metric) == "true_positive_rate" else "min"


def _as_inverse(result: Any) -> Any:
    """What a result says of the precision matrix."""
    if isinstance(result, Network):
        return result.adjacency
    return precision_of(result) if isinstance(result, Estimate) else result


class Scorecard:
    """One result beside the truth. The built-in metrics share one comparison of the two."""

    def __init__(self, result: Any, truth: Any, seconds: float, scores_inverse: bool) -> None:
        self._result = result
        self._truth = truth
        self._seconds = seconds
        self._matrix = result.adjacency if is_differential_network(result) else refitted(result)
        if scores_inverse:
            self._matrix = _as_inverse(self._matrix)
        self._comparison: Comparison | Exception
        try:
            self._comparison = compare_by_name(self._matrix, truth)
        except (TypeError, ValueError) as error:  # which matters only to a built-in metric
            self._comparison = error

    def built_in(self, metric: str) -> float:
        if metric == "seconds":
            return self._seconds
        if isinstance(self._comparison, Exception):
            raise self._comparison
        return getattr(self._comparison, metric)()

    def arguments_for(self, metric: Callable[..., Any]) -> tuple[Any, Any]:
        """The result and the truth, in the form that this function takes."""
        if _home_of(metric) in _MODULES_OF_METRICS or is_compiled(metric):
            return self._matrix, self._truth
        return self._result, self._truth

    def support(self) -> Any:
        """1 where the result is not 0; or None if it is no matrix like the truth."""
        return None if isinstance(self._comparison, Exception) else self._comparison.support()

    def size(self) -> float:
        """A number that nearly any change to the result moves, even if no metric shows it."""
        if isinstance(self._comparison, Exception):
            return size_of(self._matrix)
        return self._comparison.frobenius()


def size_of(value: Any) -> float:
    """The Euclidean norm of a number, an array or a sparse matrix. Anything else gives NaN."""
    if is_sparse(value):
        value = value.tocsr().data
    if not isinstance(value, Real | np.ndarray) or np.asarray(value).dtype.kind not in "biuf":
        return math.nan
    return euclidean_norm(np.asarray(value, np.float64))


def as_value(metric: str, returned: Any) -> Value:
    """The number that a user's metric gives, or its dict of numbers."""
    if not isinstance(returned, Mapping):
        return as_number(f"metric {metric!r}, unless it returns a dict,", returned)
    numbers = {}
    for key, value in returned.items():
        numbers[str(key)] = as_number(f"metric {metric!r}, under the key {key!r},", value)
    return numbers


def as_number(what: str, value: Any) -> float:
    """The one number that a user's function must give."""
    try:
        return float(np.asarray(value, float).item())
    except (TypeError, ValueError):
        raise TypeError(f"The {what} must return one number; got {value!r}.") from None
