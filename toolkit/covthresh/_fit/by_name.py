"""Matches a labelled argument to an estimate's variables, by name."""

import inspect
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from .._base.aliases import Array, Names
from .._base.messages import listing, warn
from .._inputs.tables.labels import row_labels


def places_of(x: Any, names: Names) -> Array | None:
    """The variable that each row of x stands for, or None if its rows go by position."""
    labels = row_labels(x) if names else None
    if not (names and labels) or labels == names or len(labels) != len(names):
        return None
    if labels == tuple(map(str, range(len(labels)))):  # a default index
        return None
    place = {name: k for k, name in enumerate(names)}
    if place.keys() != set(labels):
        unknown = [label for label in labels if label not in place]
        lacking = sorted(place.keys() - set(labels))
        extra = f", and has {listing(map(repr, unknown), 4)}" if unknown else ""
        warn(
            "The argument's labels do not match the estimate's names, so it is taken by position. "
            f"It lacks {listing(map(repr, lacking), 4)}{extra}."
        )
        return None
    return np.array([place[label] for label in labels])


def left_operand_in_pandas() -> Any:
    """The Series or frame x, transposed, if ``x @ fit`` is what asks a fit for its array.

    pandas never offers that product to the right operand. Its ``dot`` takes the fit as an array,
    and multiplies by position, so the call stack is the only place to learn x's labels.
    """
    frame = inspect.currentframe()
    for _ in range(2):  # past this function, and ``__array__``
        frame = frame and frame.f_back
    if frame is None or frame.f_code.co_name != "dot":
        return None
    if not frame.f_globals.get("__name__", "").startswith("pandas."):
        return None
    return getattr(frame.f_locals.get("self"), "T", None)


def positions_of(wanted: Iterable[Any], names: Names, p: int) -> Array:
    """The variables that a list of names, of positions, or of p truth values picks."""
    items: list[Any] = [wanted] if isinstance(wanted, str | Integral) else list(wanted)
    if len(items) == p and all(isinstance(item, bool | np.bool_) for item in items):
        items = np.flatnonzero(items).tolist()
        names = None
    place = {name: k for k, name in enumerate(names or ())}
    positions = []
    unknown = []
    for item in items:
        if str(item) in place:
            positions.append(place[str(item)])
        elif isinstance(item, Integral) and 0 <= int(item) < p:
            positions.append(int(item))
        else:
            unknown.append(item)
    if unknown:
        known = listing(map(repr, names), 5) if names else f"numbered from 0 to {p - 1}"
        raise ValueError(f"There is no variable {listing(map(repr, unknown))}. They are {known}.")
    if not positions or len(set(positions)) < len(positions):
        raise ValueError("Name at least one variable, and each only once.")
    return np.array(positions)
