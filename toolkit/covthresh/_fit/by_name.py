"""Matches a labelled argument to an estimate's variables, by name."""

import inspect
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from .._base.aliases import Array, Names
from .._base.arrays import is_sparse
from .._base.messages import listing, warn
from .._inputs.tables.containers import unwrapped
from .._inputs.tables.labels import row_labels
from .._inputs.tables.matching import are_row_numbers, comparable
from .._linalg.losses import Comparison, compare
from .._linalg.structured import Structured


def places_of(labels: Names, names: Names) -> Array | None:
    """The variable that each label stands for, or None if they go by position."""
    if not (names and labels) or labels == names or len(labels) != len(names):
        return None
    if are_row_numbers(labels):  # a default index
        return None
    ours, theirs, _ = comparable(names, labels)
    place = {name: k for k, name in enumerate(ours)}
    given = set(theirs)
    if place.keys() != given:
        unknown = [label for label, own in zip(labels, theirs, strict=True) if own not in place]
        lacking = [name for name, own in zip(names, ours, strict=True) if own not in given]
        extra = f", and has {listing(map(repr, unknown), 4)}" if unknown else ""
        warn(
            "The argument's labels do not match the variables' names, so it is taken by position. "
            f"It lacks {listing(map(repr, sorted(lacking)), 4)}{extra}."
        )
        return None
    places = np.array([place[label] for label in theirs])
    return None if (np.diff(places) == 1).all() else places


def _axis_labels(matrix: Any) -> tuple[Names, Names]:
    """The labels of a matrix's rows and columns. An axis with none takes the other's."""
    if isinstance(matrix, np.ndarray) or is_sparse(matrix):
        return None, None
    if hasattr(matrix, "n_samples"):  # a fit or a network
        return getattr(matrix, "names", None), getattr(matrix, "names", None)
    if not (hasattr(matrix, "columns") or hasattr(matrix, "indexes")):
        return None, None
    rows = row_labels(matrix)
    if rows and are_row_numbers(rows):
        rows = None
    columns = unwrapped(matrix)[1]
    return rows or columns, columns or rows


def in_order_of(matrix: Any, names: Names) -> Any:
    """A labelled matrix with its rows and columns in the order of these names."""
    places = [places_of(labels, names) for labels in _axis_labels(matrix)]
    if not names or all(own is None for own in places):
        return matrix
    rows, columns = (np.arange(len(names)) if own is None else np.argsort(own) for own in places)
    if hasattr(matrix, "iloc"):
        return matrix.iloc[rows, columns]
    if hasattr(matrix, "subset"):
        return matrix.subset([matrix.names[k] for k in rows])
    if hasattr(matrix, "n_samples"):
        return Structured.of(matrix).subset(rows)
    return unwrapped(matrix)[0][np.ix_(rows, columns)]


def compare_by_name(estimate: Any, truth: Any) -> Comparison:
    """Two matrices, fits or models. Where both have labels, their variables are matched by name."""
    names = _axis_labels(truth)[1]
    if names is None:
        return compare(estimate, truth)
    return compare(in_order_of(estimate, names), in_order_of(truth, names))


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
