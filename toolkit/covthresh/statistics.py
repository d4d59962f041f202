"""The built-in statistics, for ``statistic=``. :func:`covthresh.statistic` compiles your own.

A statistic may also be any function of two blocks of raw columns, of shapes (n, a) and (n, b), as
these are. It returns σ̂ and its standard error for every column of the first against every column
of the second, as two (a, b) arrays. The threshold is δ · √(log p) · standard error, and the
diagonal is σ̂ of a column against itself.
"""

from __future__ import annotations

import numpy as np

from ._base.aliases import Array
from ._engine.statistics.guarded import GuardedStatistic
from ._engine.statistics.paper import PaperStatistic
from ._engine.statistics.protocol import TileStatistic
from ._engine.tables.choice import choose_table

__all__ = ["guarded", "pairwise"]


def _moments(left: Array, right: Array, kind: type[TileStatistic]) -> tuple[Array, Array]:
    """One of the engine's statistics, for each column on the left against each on the right."""
    table = choose_table(np.hstack([left, right]), 1, has_gaps=True)
    width = np.shape(left)[1]
    statistic = kind(table)
    sigma, standard_error = statistic.tile(
        table.block(slice(width)), table.block(slice(width, None))
    )
    observed = table.variables(np.arange(table.p))[1].astype(np.float32)
    shared_rows = observed[:width] @ observed[width:].T
    return sigma.copy(), np.where(shared_rows < 3, 0.0, standard_error)


def guarded(left: Array, right: Array) -> tuple[Array, Array]:
    """σ̂ and √(max(θ̂, σ̂ᵢᵢσ̂ⱼⱼ) / n), for rare counts and other data on which θ̂ collapses.

    Independent columns have θ = σᵢᵢσⱼⱼ exactly. Two rare ones that never meet have a far smaller θ̂,
    and so a huge t. As ``statistic=``, this runs at the engine's full speed.

    Parameters
    ----------
    left, right : ndarray of shapes (n, a) and (n, b)
        Raw columns. Gaps are treated as in :func:`pairwise`.

    Returns
    -------
    sigma, standard_error : ndarray of shape (a, b)

    Examples
    --------
    >>> import numpy as np, covthresh as ct
    >>> counts = np.random.default_rng(0).poisson(0.05, (1000, 300))
    >>> ct.adaptive_threshold(counts, 2, statistic=ct.statistics.guarded).n_pairs
    0
    """
    return _moments(left, right, GuardedStatistic)


def pairwise(left: Array, right: Array) -> tuple[Array, Array]:
    """σ̂ and its standard error from the rows where both columns are observed.

    This is the statistic behind ``missing="pairwise"``. Two complete columns get the paper's. Any
    other pair gets Pearson's r on its m shared rows, times the columns' own standard deviations.
    Its t is the smaller of r √(m − 2.5) and the paper's t on those rows, so that a short overlap
    makes a false pair no likelier.

    Parameters
    ----------
    left, right : ndarray of shapes (n, a) and (n, b)
        Raw columns, with NaN where a value is missing.

    Returns
    -------
    sigma, standard_error : ndarray of shape (a, b)
        Both are 0 for a pair with fewer than three shared rows.

    Examples
    --------
    >>> import numpy as np, covthresh as ct
    >>> X = np.array([[1, 2], [2, np.nan], [3, 4], [6, 9]])
    >>> sigma, standard_error = ct.statistics.pairwise(X, X)
    >>> round(float(sigma[0, 1] / np.sqrt(sigma[0, 0] * sigma[1, 1])), 3)
    0.992
    """
    return _moments(left, right, PaperStatistic)
