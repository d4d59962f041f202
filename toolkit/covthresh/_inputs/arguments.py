"""Checks on the scalar arguments of public functions."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._base.aliases import Array

# The built-in types stand first, since they are far quicker to recognise.
WHOLE_NUMBER = (int, Integral)
_NUMBER = (float, int, Real)


def check_level(value: Any, name: str, alternatives: str = "") -> float:
    is_number = isinstance(value, _NUMBER) and not isinstance(value, bool)
    if not (is_number and 0 <= float(value) < math.inf):
        raise ValueError(f"{name} must be a finite number ≥ 0{alternatives}; got {value!r}.")
    return float(value)


def check_count(value: Any, name: str, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, WHOLE_NUMBER) or int(value) < minimum:
        raise ValueError(f"{name} must be a whole number ≥ {minimum}; got {value!r}.")
    return int(value)


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def check_execution(n_jobs: Any, client: Any = None) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, WHOLE_NUMBER) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be a number of workers, or None or -1 for all cores; got {n_jobs!r}."
        )
    if client is not None and not hasattr(client, "scatter"):
        raise TypeError(f"client must be a dask.distributed.Client; got {client!r}.")
    if client is not None and client.status != "running":
        raise ValueError(f"The Dask client is {client.status}. Pass a running one, or client=None.")


def check_levels(values: Any, name: str) -> Array:
    """A non-empty list of levels, as an array."""
    problem = f"{name} must be a non-empty list of finite numbers ≥ 0; got {values!r}."
    try:
        levels = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(problem) from None
    if levels.ndim != 1 or not levels.size or not (np.isfinite(levels) & (levels >= 0)).all():
        raise ValueError(problem)
    return levels
