"""Notices a table that is in good order, but is not samples by variables."""

from typing import Any

import numpy as np

from ..._base.aliases import Array, Names
from ..._base.messages import warn
from ..._files.sideways import why_sideways

_FEW_ROWS = 20
_SOME_COLUMNS = 15
_SYMMETRIC = 1e-6  # of the largest entry
# Σ(step)² / Σ(x − x̄)² is 2 for independent rows, and about 10/n for a random walk.
_WALK = 35
_WALK_RANGE = (0.02, 0.6)
LEAST_PERSISTENCE = 0.5  # a walk has about 0.75, and a filtered series has forgotten by then


def warn_of_wrong_table(given: Any, values: Any, names: Names) -> None:
    if _is_symmetric(values):
        warn(
            "This table is square and symmetric, so it looks like a covariance or correlation "
            "matrix, not data. Pass the samples themselves; or for a matrix that you already "
            "have, use ct.Estimate.from_matrix."
        )
    elif evidence := sideways(given, values, names):
        warn(
            f"This table seems to have a row for each variable: {evidence}. Rows must be samples, "
            "so pass --transpose to the command, transpose=True to read_table, or use X.T."
        )
    elif looks_like_prices(values):
        warn(
            "The columns are positive and wander like random walks, as prices do, and independent "
            "walks look correlated. Use returns or differences, such as np.diff(np.log(X), axis=0)."
        )


def sideways(given: Any, values: Any, names: Names) -> str:
    """A reader has judged its own tables, knowing whether it was told the way round."""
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
    n, p = values.shape
    if n < _FEW_ROWS or not isinstance(values, np.ndarray):
        return False
    some = values[:, :: -(-p // _SOME_COLUMNS)]
    # The usual case, at next to no cost: half the columns are not positive in the first rows.
    if 2 * sum(min(column) <= 0 for column in some[:4].T.tolist()) >= some.shape[1]:
        return False
    limit = np.clip(_WALK / n, *_WALK_RANGE)
    walks = 0
    for column in some.T.astype(np.float64):
        seen = column[~np.isnan(column)]
        if seen.size >= _FEW_ROWS and seen.min() > 0:
            seen = seen / seen.max()
            steps = np.diff(seen)
            squares = steps * steps
            # One jump between two batches is no walk.
            is_smooth = squares.sum() < limit * n * seen.var() and 2 * squares.max() < squares.sum()
            walks += is_smooth and persistence(seen - seen.mean()) > LEAST_PERSISTENCE
    return walks > some.shape[1] / 2
