"""The metrics of a simulation: checked before it runs, and applied to each result."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Literal, get_args

import numpy as np

from .._estimators.networks import Network
from .._inputs.arguments import check_choice
from .._linalg.losses import compare
from ..metrics import support_rates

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
Metric = MetricName | Callable[..., float]

USUAL: tuple[MetricName, ...] = "spectral", "l1", "frobenius", "tpr", "fpr"
BUILT_IN = get_args(MetricName)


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


def scored(
    result: Any, truth: Any, metrics: Mapping[str, Metric], seconds: float
) -> tuple[list[float], Any]:
    """Each metric's value; and the result's support, or None if it is no matrix like the truth."""
    matrix = result.adjacency if is_differential_network(result) else result
    comparison = None
    if any(isinstance(metric, str) and metric != "seconds" for metric in metrics.values()):
        comparison = compare(matrix, truth)
    else:
        with suppress(TypeError, ValueError):
            comparison = compare(matrix, truth)
    values = []
    for name, metric in metrics.items():
        if callable(metric):
            values.append(as_number(f"metric {name!r}", metric(result, truth)))
        elif metric == "seconds":
            values.append(seconds)
        else:
            values.append(getattr(comparison, metric)())
    return values, None if comparison is None else comparison.support()


def as_number(what: str, value: Any) -> float:
    """The one number that a user's function must give."""
    try:
        return float(np.asarray(value, float).item())
    except (TypeError, ValueError):
        raise TypeError(f"The {what} must return one number; got {value!r}.") from None
