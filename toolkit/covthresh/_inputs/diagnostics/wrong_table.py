"""Notices a table that is in good order, but is not samples by variables."""

from typing import Any

import numpy as np

from ..._base.advice import either, option
from ..._base.aliases import Array, Names
from ..._base.arrays import densified
from ..._base.messages import warn
from ..._base.slices import evenly_spread
from ..._recognition.sideways import why_sideways

_FEW_ROWS = 20
_SOME_COLUMNS = 15
_SYMMETRIC = 1e-6  # of the largest entry
# Σ(step)² / Σ(x − x̄)² is 2 for independent rows, and about 10/n for a random walk.
_WALK = 35
_WALK_RANGE = (0.02, 0.6)
LEAST_PERSISTENCE = 0.5  # a walk has about 0.75, and a filtered series has forgotten by then


def warn_of_wrong_table(given: Any, values: Any, names: Names) -> None:
    """Warn of a covariance matrix, of variables in rows, or of prices.

    ``given`` is the table as the caller passed it, and ``values`` are its numbers.
    """
    if _is_symmetric(values):
        warn(
            "This table is square and symmetric, so it looks like a covariance or correlation "
            "matrix, not data. Pass the samples themselves"
            + either(python="; or to use the matrix, call ct.Estimate.from_matrix.", shell=".")
        )
        return
    evidence = sideways(given, values, names)
    if evidence:
        warn(
            f"This table seems to have a row for each variable: {evidence}. Rows must be samples, "
            f"so pass {option('transpose', True)}"
            + either(python=" to read_table, or use X.T.", shell=".")
        )
    elif looks_like_prices(values):
        warn(
            "The columns are positive and wander like random walks, as prices do, and independent "
            "walks look correlated. Use returns or differences"
            + either(python=", such as np.diff(np.log(X), axis=0).", shell=".")
        )


def sideways(given: Any, values: Any, names: Names) -> str:
    """Why the rows look like variables, or "" if they do not.

    A reader has judged its own tables, since it knows whether it was told the way round.
    """
    evidence = getattr(given, "_sideways", getattr(given, "sideways", None))
    if isinstance(evidence, str):
        return evidence
    if isinstance(given, np.ndarray):  # which has no labels to go by
        return ""
    is_frame = hasattr(given, "iloc") and not hasattr(type(given), "compute")
    rows = given.index if is_frame else getattr(given, "obs_names", ())
    return why_sideways(rows, getattr(rows, "name", None), names or (), values)


def _is_symmetric(values: Any) -> bool:
    n, p = values.shape
    if n != p:
        return False
    if p > 1:  # the first pair clears nearly every table, and the corner nearly all the rest
        (first, above), (below, second) = densified(values[:2, :2]).tolist()
        if abs(above - below) > _SYMMETRIC * (abs(first) + abs(second) + abs(above)):
            return False
    for part in (values[:20, :20], values):
        part = part.astype(np.float64, copy=False)
        if not abs(part - part.T).max() <= _SYMMETRIC * abs(part).max():
            return False
    return bool(values.max() > values.min())


def persistence(centred: Array) -> float:
    """The autocorrelation at a lag of a twentieth of the rows, over all the columns."""
    lag = max(1, len(centred) // 20)
    return float(np.vdot(centred[lag:], centred[:-lag]) / np.vdot(centred, centred))


def looks_like_prices(values: Any) -> bool:
    """Whether most of a few evenly spread columns are positive, and wander like random walks."""
    n, p = values.shape
    if n < _FEW_ROWS or not isinstance(values, np.ndarray):
        return False
    some = values[:, evenly_spread(p, _SOME_COLUMNS)]
    half = some.shape[1] / 2
    # The usual case, at next to no cost: half the columns are not positive in the first rows.
    least_values = map(min, *some[:4].tolist())
    if len([least for least in least_values if least <= 0]) >= half:
        return False
    walks = sum(_is_positive_walk(column) for column in some.T.astype(np.float64))
    return walks > half


def _is_positive_walk(column: Array) -> bool:
    n = column.size
    seen = column[~np.isnan(column)]
    if seen.size < _FEW_ROWS or seen.min() <= 0:
        return False
    seen = seen / seen.max()
    squared_steps = np.diff(seen) ** 2
    limit = np.clip(_WALK / n, *_WALK_RANGE)
    is_smooth = squared_steps.sum() < limit * n * seen.var()
    is_one_jump = 2 * squared_steps.max() >= squared_steps.sum()  # as between two batches
    if is_one_jump or not is_smooth:
        return False
    return persistence(seen - seen.mean()) > LEAST_PERSISTENCE
