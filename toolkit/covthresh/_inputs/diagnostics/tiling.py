"""Notices a user's statistic whose answer for a pair depends on the other columns in its tile."""

import numpy as np

from ..._base.messages import warn
from ..._engine.statistics.protocol import TileStatistic

_PROBED = 24  # columns
_SAME = 1e-4  # of a pair's estimate and error together, which allows for float32


def warn_if_tiling_matters(statistic: TileStatistic) -> None:
    """Ask for the same pairs within a tile and within a smaller one."""
    size = min(statistic.table.p, _PROBED)
    if size < 4:
        return
    whole = statistic.block(slice(0, size))
    rows = slice(1, size // 2)
    columns = slice(size // 2, size)
    within = np.array(statistic.tile(whole, whole))[:, rows, columns]
    try:
        alone = np.array(statistic.tile(statistic.block(rows), statistic.block(columns)))
    except (ValueError, IndexError):  # it takes the two blocks for one
        alone = np.full(within.shape, np.inf)
    differs = np.abs(within - alone) > _SAME * np.abs(within).sum(axis=0)
    if differs.any():
        i, j = np.argwhere(differs)[0, 1:] + [rows.start, columns.start]
        warn(
            f"The statistic's answer for columns {i} and {j} depends on the tiling: it changes "
            "with the other columns in their blocks. A statistic sees one tile's columns only, so "
            "do any operation along rows to X first, or with transform=."
        )
