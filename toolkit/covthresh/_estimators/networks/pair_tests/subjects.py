"""The test of a correlation in the population that some subjects came from."""

import numpy as np
from scipy import special

from ...._base.aliases import Array
from ...._base.slices import strips
from ...._engine.records import Pairs
from ...._engine.statistics.protocol import Envelope, PairTest
from ...._engine.tiles import Region
from ...._inputs.normal_scores import z_of_tail
from .between_subjects import (
    Influences,
    Moderation,
    effective_count,
    pairs_for_prior,
)
from .fourth_moments import FourthMoments
from .in_runs import RunsTest


class SubjectsTest(PairTest):
    """The weaker of two tests: that for alike subjects, and r over its error between subjects.

    So the first one's envelope holds. ``tail_correction`` is as in ``StepUp``.
    """

    def __init__(self, if_alike: RunsTest, runs: Array, region: Region, tail_correction: float):
        super().__init__(if_alike.covariance)
        self._if_alike = if_alike
        self._tail_correction = tail_correction
        self._influences = Influences(self.table, runs)
        freedom = max(effective_count(self._influences.shares**2) - 1, 1.0)
        ratios = self._test(*pairs_for_prior(region))[2]
        self._moderation = Moderation.fitted(ratios, freedom)

    def envelope(self, cutoff: float) -> Envelope:
        return self._if_alike.envelope(cutoff)

    def pairs(self, rows: Array, columns: Array) -> Pairs:
        if_alike, within, ratios = self._test(rows, columns)
        factors, freedom = self._moderation.applied_to(ratios)
        error = np.sqrt(within * factors)
        size = np.abs(if_alike.values)
        least = self._if_alike.min_correlation
        tail = special.stdtr(freedom, -(size - least) / error)
        if least:  # the far end of the null hypothesis
            tail += special.stdtr(freedom, -(size + least) / error)
        z = z_of_tail(tail)
        by_subjects = z / np.sqrt(0.5 + np.sqrt(0.25 + self._tail_correction * z * z))
        t = np.sign(if_alike.t) * np.minimum(np.abs(if_alike.t), by_subjects)
        return if_alike._replace(t=t)

    def _test(self, rows: Array, columns: Array) -> tuple[Pairs, Array, Array]:
        """The test for alike subjects, the variance of r for those, and each pair's ratio."""
        long_run = self._if_alike.long_run
        moments = FourthMoments(self.table, rows, columns)
        rotated = long_run.rotated_moments(rows, columns)
        within = long_run.variance_at(np.abs(moments.r), moments, rotated) / self.table.n
        within = np.maximum(within, 1e-24)
        between = np.empty(rows.size)
        for part in strips(rows.size, self._influences.shares.size):
            influences = self._influences.of(rows[part], columns[part])
            between[part] = np.vecdot(influences, influences)
        t = self._if_alike.t(moments, rotated)
        return Pairs(rows, columns, moments.r, t), within, between / within
