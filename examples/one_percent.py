"""A selector of δ, and an estimator built on it."""

import numpy as np

import covthresh as ct


def one_percent(statistics: ct.TStatistics) -> float:
    """The smallest δ on a grid that keeps at most 1% of the pairs."""
    grid, p = np.linspace(0, 6, 601), statistics.p
    kept = statistics.count_above(grid * np.sqrt(np.log(p)))
    return float(grid[np.sum(kept[:-1] > 0.01 * p * (p - 1) / 2)])


def top_pairs(X: np.ndarray) -> ct.Fit:
    return ct.adaptive_threshold(X, delta=one_percent, rule="hard")
