"""One split of a complete table, for a risk curve that does not visit every pair."""

from collections.abc import Iterator

import numpy as np

from ..._base.aliases import Array
from ..._base.slices import strips
from ..._base.weighting import effective_weights
from ..._kernels.moments import weighted_moments
from ..._kernels.pair_sums import split_pair_moments
from ..memo import Memo
from ..records import Split, SplitTile
from ..scales import T_SCALE
from ..statistics.protocol import TileStatistic
from ..tables.cancellation import standard_errors_by_definition
from ..tables.centring import CentredTable
from ..tiles import Panel
from .screen_choice import screen_for
from .subtraction import PlainTile

_TRAIN = 0
_HELD = 1


class ScreenedFold:
    """Its tiles have the standard error as their unit."""

    def __init__(
        self, statistic: TileStatistic, table: CentredTable, split: Split, plain_tile: PlainTile
    ) -> None:
        self._statistic = statistic
        self._table = table
        self._split = split
        self._plain_tile = plain_tile
        self._memo = Memo()
        # Each of these has a row for the training samples, and one for the validation samples.
        self._weights = np.empty((2, table.n))
        self._means = np.empty((2, table.p))
        variances = np.empty((2, table.p))
        for part, samples in ((_TRAIN, split.train), (_HELD, split.validation)):
            self._weights[part] = np.bincount(samples, effective_weights(table.u, samples), table.n)
            weighted_moments(table.data, self._weights[part], self._means[part], variances[part])
        self._deviations = np.sqrt(variances) * table.scale

    def error_of_zero(self, weight: float) -> float:
        """The squared error when no pair survives, with covariances multiplied by ``weight``.

        The validation covariance ZᵀZ has the same Frobenius norm as the small matrix ZZᵀ.
        """
        table = self._table
        held_weights = self._weights[_HELD]
        samples = np.flatnonzero(held_weights)
        shares = held_weights[samples] * weight / (held_weights.sum() - 1)
        gram = np.zeros((samples.size, samples.size))
        for part in strips(table.p, samples.size):
            held = table.data[part][:, samples] - self._means[_HELD, part, None]
            held *= table.scale[part, None] * np.sqrt(shares)
            gram += held.T @ held
        train_variances, held_variances = self._deviations**2 * weight
        off_diagonal = np.vdot(gram, gram) - held_variances @ held_variances
        return float(off_diagonal + np.sum((train_variances - held_variances) ** 2))

    def pairs(self, rows: Array, columns: Array) -> SplitTile:
        """Listed pairs, as a tile of one row."""
        table = self._table
        out = np.empty((3, rows.size))
        n_cancelled = split_pair_moments(
            table.data, table.scale, self._weights, self._means, rows, columns, out
        )
        sigma, standard_error, target = out
        if n_cancelled:
            cancelled = standard_error < 0
            standard_error[cancelled] = self._exact_errors(rows[cancelled], columns[cancelled])
        deviations = self._deviations[_TRAIN]
        n = self._weights[_TRAIN].sum()
        self._statistic.adjust(standard_error, deviations.take(rows), deviations.take(columns), n)
        return SplitTile(sigma[None], standard_error[None], target[None], False)

    def _exact_errors(self, rows: Array, columns: Array) -> Array:
        table = self._table
        chosen, places = np.unique(np.append(rows, columns), return_inverse=True)
        centred = table.data[chosen] - self._means[_TRAIN, chosen, None]
        left, right = places.reshape(2, -1)
        exact = standard_errors_by_definition(centred, centred, left, right, self._weights[_TRAIN])
        return exact * (table.scale[rows] * table.scale[columns])

    def candidates(self, panel: Panel, cutoff: float) -> Iterator[SplitTile]:
        """Tiles that hold every pair of the panel with |t| above the cutoff."""
        train = self._split.train
        screen = self._memo.latest(
            "screen", cutoff, lambda: screen_for(self._statistic, T_SCALE, cutoff, train)
        )
        if screen is None:
            for columns in panel.tiles():
                yield self._plain_tile(panel.rows, columns, self._split)
            return
        for columns, passed in screen.passed(panel):
            if passed is None:
                yield self._plain_tile(panel.rows, columns, self._split)
            else:
                yield self.pairs(passed[0], passed[1])
