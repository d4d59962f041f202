"""One split of a dense table, visited through the screen. It meets ``protocol.Fold``."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._base.weighting import effective_weights
from ..._kernels.moments import CANCELLATION, weighted_moments
from ..._kernels.pair_sums import split_pair_moments
from ..protocol import Split, SplitTile
from ..tiles import Panel
from .blocks import apply_guard
from .screen import Screen


class ScreenedFold:
    """Each row of ``data`` is a variable over its ``scale``."""

    def __init__(
        self,
        data: Array,
        scale: Array,
        u: Array,
        split: Split,
        guarded: bool,
        screen: Callable[[float], Screen | None],
        whole_tile: Callable[[slice, slice], SplitTile],
    ) -> None:
        self.data = data
        self.scale = scale
        self.split = split
        self.guarded = guarded
        self._screen = lru_cache(maxsize=1)(screen)
        self._whole_tile = whole_tile
        # For the training and the validation part: the weight of each sample.
        self.uses = np.array([np.bincount(k, effective_weights(u, k), u.size) for k in split[:2]])
        self.means, variances = np.empty((2, 2, len(data)))
        for part in (0, 1):
            weighted_moments(data, self.uses[part], self.means[part], variances[part])
        self.deviations = np.sqrt(variances) * scale

    def error_of_zero(self, weight: float) -> float:
        """The validation covariance has the Frobenius norm of its rows' small Gram matrix."""
        rows = np.flatnonzero(self.uses[1])
        shares = self.uses[1, rows] * weight / (self.uses[1].sum() - 1)
        gram = np.zeros((rows.size, rows.size))
        for part in strips(len(self.data), rows.size):
            held = self.data[part][:, rows] - self.means[1, part, None]
            held *= self.scale[part, None] * np.sqrt(shares)
            gram += held.T @ held
        train, validation = self.deviations**2 * weight
        return float(
            np.vdot(gram, gram) - validation @ validation + np.sum((train - validation) ** 2)
        )

    def pairs(self, rows: Array, columns: Array) -> SplitTile:
        sigma, unit, target = out = np.empty((3, 1, rows.size))
        split_pair_moments(
            self.data, self.scale, self.uses, self.means, rows, columns, CANCELLATION, out[:, 0]
        )
        if self.guarded:
            ours = self.deviations[0]
            apply_guard(unit, ours[rows], ours[columns], self.uses[0].sum())
        return SplitTile(sigma, unit, target, False)

    def candidates(self, panel: Panel, cutoff: float) -> Iterator[SplitTile]:
        screen = self._screen(cutoff)
        tiles = screen.passed(panel) if screen else ((columns, None) for columns in panel.tiles())
        for columns, passed in tiles:
            yield self._whole_tile(panel.rows, columns) if passed is None else self.pairs(*passed)
