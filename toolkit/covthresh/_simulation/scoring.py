"""The metrics of a simulation: checked before it runs, and applied to each result."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .._inputs.arguments import check_choice
from .._linalg.csr import with_data
from .._linalg.losses import compare
from .._linalg.structured import Structured
from ..metrics import support_rates

Metric = str | Callable[[Any, Any], float]  # a method of ``Comparison``, or a user's function

USUAL = "spectral", "l1", "frobenius", "tpr", "fpr"
BUILT_IN = *USUAL, "stein"


def accepts(function: Callable[..., Any], count: int) -> bool:
    """So many positional arguments, as far as its signature tells."""
    try:
        inspect.signature(function, follow_wrapped=False).bind(*range(count))
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True


def checked_metrics(metrics: Any) -> dict[str, Metric]:
    if isinstance(metrics, Mapping):
        named = list(metrics.items())
    else:
        listed = [metrics] if isinstance(metrics, str) or not np.iterable(metrics) else metrics
        named = [(_name(metric), metric) for metric in listed]
    if not named:
        raise ValueError("metrics must not be empty.")
    checked: dict[str, Metric] = {}
    for name, metric in named:
        if not callable(metric):
            check_choice(metric, "Each metric that is not a function", BUILT_IN)
        elif metric is support_rates:
            raise ValueError('support_rates gives two numbers. Use the metrics "tpr" and "fpr".')
        elif not accepts(metric, 2):
            raise TypeError(f"The metric {name!r} must take two arguments: (result, truth).")
        if checked.setdefault(name, metric) != metric:
            raise ValueError(f"Two metrics are both called {name!r}. Name them, in a dict.")
    return checked


def _name(metric: Any) -> str:
    return getattr(getattr(metric, "func", metric), "__name__", str(metric))


def scored(
    result: Any, truth: Any, metrics: Mapping[str, Metric]
) -> tuple[list[float], csr_array | None]:
    """The values, and the result's support if it is a matrix like the truth."""
    comparison = None
    parts = None
    if any(isinstance(metric, str) for metric in metrics.values()):
        comparison = compare(result, truth)
        parts = comparison.estimate
    else:
        with suppress(TypeError, ValueError):
            parts = Structured.of(result)
    values = [
        getattr(comparison, metric)()
        if isinstance(metric, str)
        else _number(name, metric(result, truth))
        for name, metric in metrics.items()
    ]
    if parts is None or parts.sparse.shape != truth.shape:
        return values, None
    matrix = parts.tocsr()
    return values, with_data(matrix, np.ones(matrix.nnz))


def _number(name: str, value: Any) -> float:
    try:
        return float(np.asarray(value, float).item())
    except (TypeError, ValueError):
        raise TypeError(f"The metric {name!r} must return one number; got {value!r}.") from None
