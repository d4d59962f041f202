"""Reads ``over=``: the values of the parameters, at each point of a sweep."""

import itertools
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .._base.messages import listing
from .scoring import name_of

Point = dict[str, Any]

_RESERVED = {"model", "estimator", "metric", "replication", "value", "mean", "se", "count"}


def points_of(over: Any) -> list[Point]:
    """Each point's parameters. Without a sweep there is one point, which has none."""
    if over is None:
        return [{}]
    if isinstance(over, Mapping):
        lists = [_values(name, values) for name, values in over.items()]
        points = [dict(zip(over, values, strict=True)) for values in itertools.product(*lists)]
    else:
        points = list(over) if np.iterable(over) else []
    if not points or not all(isinstance(point, Mapping) for point in points):
        raise TypeError('over must be a dict of lists, as {"p": [100, 200]}, or a list of dicts.')
    for point in points:
        if point.keys() != points[0].keys():
            raise ValueError(
                f"Every dict in over needs the same keys, but one has {listing(points[0])}, and "
                f"another {listing(point)}."
            )
    reserved = sorted(_RESERVED & points[0].keys())
    if reserved:
        raise ValueError(f"The table has a column {reserved[0]!r} already. Rename that parameter.")
    return [{name: _plain(point[name]) for name in points[0]} for point in points]


def _values(name: str, values: Any) -> list[Any]:
    listed = list(values) if np.iterable(values) and not isinstance(values, str) else [values]
    if not listed:
        raise ValueError(f"over has no values for {name!r}.")
    return listed


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def label_of(value: Any) -> Any:
    """A parameter's value as the table shows it: a number or a text as it is, or else a name."""
    if isinstance(value, Real | str):
        return value
    return str(getattr(value, "name", None) or name_of(value))


def fingerprint_text(point: Point) -> str:
    """The same text for equal parameters, in any order, and whether 2 is an int or a float."""
    labels = {name: label_of(value) for name, value in sorted(point.items())}
    return repr({name: float(k) if isinstance(k, Real) else k for name, k in labels.items()})
