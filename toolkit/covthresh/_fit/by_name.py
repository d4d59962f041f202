"""Matches a labelled argument to an estimate's variables, by name."""

import inspect
from typing import Any

import numpy as np

from .._base.aliases import Array, Names
from .._base.arrays import is_sparse, refitted
from .._base.messages import warn
from .._inputs.tables.containers import unwrapped
from .._inputs.tables.labels import row_labels
from .._inputs.tables.matching import are_row_numbers
from .._inputs.tables.variables import places_of
from .._linalg.losses import Comparison, compare
from .._linalg.structured import Structured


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
    if not names or all(order is None for order in places):
        return matrix
    rows, columns = (
        np.arange(len(names)) if order is None else np.argsort(order) for order in places
    )
    if hasattr(matrix, "iloc"):
        return matrix.iloc[rows, columns]
    if hasattr(matrix, "subset"):
        return matrix.subset([matrix.names[k] for k in rows])
    if hasattr(matrix, "n_samples"):
        return Structured.of(matrix).subset(rows)
    return unwrapped(matrix)[0][np.ix_(rows, columns)]


def compare_by_name(estimate: Any, truth: Any) -> Comparison:
    """Two matrices, fits or models. Where both have labels, their variables are matched by name."""
    estimate = refitted(estimate)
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


def places_in_a_product(x: Any, names: Names) -> Array | None:
    """As ``places_of``. A product returns a bare array, so another order gets a warning."""
    places = places_of(row_labels(x), names)
    if places is not None:
        warn(
            "The argument's labels are in another order than the fit's variables. They were "
            "matched by name, but the result is an array in the argument's order, which a second "
            "product would take by position. Use fit.to_pandas() to keep the labels, or put the "
            "argument in the order of fit.names."
        )
    return places
