"""Weights that fall with the distance from the diagonal, and their cross-validated width."""

from collections.abc import Callable, Sequence

import numpy as np

from .._base.aliases import Array
from .._base.slices import strips
from .._engine.records import Split

Taper = Callable[[Array, int], Array]  # from lags |i − j| and a width to weights


def band(lags: Array, width: int) -> Array:
    return 1.0 * (lags <= width)


def trapezoid(lags: Array, width: int) -> Array:
    """1 up to half the width, and then falling straight to 0 at the width."""
    return np.clip(2 - 2 * lags / max(width, 1), 0, 1)


def root_of(values: Array) -> Array:
    """R with RRᵀ the sample covariance of variables that are in rows."""
    return (values - values.mean(axis=1, keepdims=True)) / np.sqrt(values.shape[1] - 1)


def best_width(values: Array, taper: Taper, widths: range, splits: Sequence[Split]) -> int:
    """The least width with the least cross-validation risk.

    Up to a constant, the risk is Σ (w² σ̂² − 2w σ̂σ̂′) over pairs, for the weight w at the pair's lag,
    the training σ̂ and the validation σ̂′.
    """
    p = len(values)
    values = values / (np.abs(values).max() or 1.0)
    squares, crosses = np.zeros((2, p))
    for split in splits:
        train = root_of(values[:, split.train])
        held = root_of(values[:, split.validation])
        for rows in strips(p, p):
            ours = train[rows] @ train[rows.start :].T
            theirs = held[rows] @ held[rows.start :].T
            for k in range(len(ours)):
                squares[: ours.shape[1] - k] += ours[k, k:] ** 2
                crosses[: ours.shape[1] - k] += ours[k, k:] * theirs[k, k:]
    weights = (taper(np.arange(1, min(p, width + 1)), width) for width in widths)
    risks = [w**2 @ squares[1 : w.size + 1] - 2 * w @ crosses[1 : w.size + 1] for w in weights]
    return widths[int(np.argmin(risks))]
